"""A PRISM file to commands: modules are renamed, and those that share an action are multiplied out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import NamedTuple

from capplan.errors import InputError
from capplan.models.commands.rules import NO_BOUND, Command, Variable
from capplan.models.prism.definitions import Scope
from capplan.models.prism.doubts import as_warnings
from capplan.models.prism.initial import only_state
from capplan.models.prism.model import PrismModel
from capplan.models.prism.rewards import idle_rewards, named_rewards
from capplan.models.prism.syntax import Copy, Declaration, ModelSyntax, Module, Reward, Rule
from capplan.reading.expressions import Call, Constant, Expression, Name, call, names_in
from capplan.reading.records import Place, suggestion

MAX_COMMANDS = 100_000


class _Part(NamedTuple):
    """A module or a copy of one. The part with no name holds the global variables."""

    name: str
    variables: list[Declaration]
    rules: list[Rule]
    renaming: Mapping[str, str]

    def renamed(self, name: str) -> str:
        return self.renaming.get(name, name)


def read_prism(text: str, file: str, settings: Mapping[str, str]) -> PrismModel:
    return _Reader(ModelSyntax(text, file), settings).model()


class _Reader:
    def __init__(self, syntax: ModelSyntax, settings: Mapping[str, str]) -> None:
        self._file, self._program, self._settings = syntax.file, syntax.program(), settings
        self._doubts, definitions = syntax.doubts, self._program.definitions
        if not self._program.is_ctmc:
            raise self._refusal(1, "the file does not say `ctmc`, so it would be an MDP. Add `ctmc` at the top.")
        if unset := [each for each in definitions if each.value is None and each.name not in settings]:
            raise InputError(
                each.refusal(f"`{each.name}` has no value. Give one with --set {each.name}=VALUE.").problems[0]
                for each in unset
            )
        self._parts = [_Part("", self._program.globals, [], {}), *self._modules()]
        self._owners: dict[str, str] = {}
        self._scope = Scope(dict(self._declared()))
        self._scope.define(definitions, settings)
        self._constants = {
            each.name: self._constant(self._scope, Name(each.name), each.line)
            for each in definitions
            if each.kind != "formula"
        }

    def _refusal(self, line: int, message: str) -> InputError:
        return InputError.at(self._file, line, message)

    def _modules(self) -> Iterator[_Part]:
        bases, seen = {each.name: each for each in self._program.modules if isinstance(each, Module)}, set[str]()
        if not self._program.modules:
            raise self._refusal(1, "the model has no module. Add one.")
        for each in self._program.modules:
            base, renaming = (each.base, each.renaming) if isinstance(each, Copy) else (each.name, {})
            if each.name in seen:
                raise self._refusal(each.line, f"the module `{each.name}` is defined twice. Rename one.")
            if base not in bases:
                cause = f"`{each.name}` copies `{base}`, which is not a module that is written out."
                raise self._refusal(each.line, f"{cause} {suggestion(base, bases)}")
            seen.add(each.name)
            yield _Part(each.name, bases[base].variables, bases[base].rules, renaming)

    def _declared(self) -> Iterator[tuple[str, bool]]:
        """Each variable, and whether it is a Boolean."""
        defined = {each.name for each in self._program.definitions}
        for part in self._parts:
            for each in part.variables:
                if (name := part.renamed(each.name)) in self._owners or name in defined:
                    remedy = "Rename one, in each copy of its module too."
                    raise self._refusal(each.line, f"`{name}` is defined twice. {remedy}")
                self._owners[name] = part.name
                yield name, each.is_flag

    def _constant(self, scope: Scope, expression: Expression, line: int) -> Constant:
        if isinstance(value := scope.value(expression, self._file, line), Name | Call):
            name = next(names_in(value))
            raise self._refusal(line, f"`{name}` is a variable, and a constant is needed here. Replace it.")
        return value

    def _variable(self, part: _Part, declared: Declaration) -> Variable:
        name, line, scope = part.renamed(declared.name), declared.line, self._scope.renamed(part.renaming)
        low: Constant
        high: Constant
        if declared.bounds:
            low, high = (self._constant(scope, each, line) for each in declared.bounds)
            start = low
        else:
            low, high, start = (0, 1, 0) if declared.is_flag else (-NO_BOUND, NO_BOUND, 0)
        if declared.initial is not None:
            start = self._constant(scope, declared.initial, line)
        if not -NO_BOUND <= low <= start <= high <= NO_BOUND or any(each % 1 for each in (low, high, start)):
            shown = f"[{float(low):g}..{float(high):g}] init {float(start):g}"
            raise self._refusal(line, f"`{name}` is {shown}. Give whole numbers, with the start in the range.")
        return Variable(name, int(low), int(high), int(start), declared.is_flag)

    def _variables(self) -> Iterator[Variable]:
        declared = [(self._variable(part, each), each) for part in self._parts for each in part.variables]
        variables, starts = [variable for variable, _ in declared], {}
        if start := self._program.start:
            condition = self._scope.value(start.condition, self._file, start.line)
            starts = only_state(condition, variables, self._file, start.line)
        for variable, written in declared:
            initial = starts.get(variable.name, variable.initial)
            if written.initial is not None and initial != variable.initial:
                cause = f"the `init` block starts `{variable.name}` at {initial}, and overrides its own `init`."
                self._doubts += self._refusal(written.line, f"{cause} Remove one.").problems
            yield variable._replace(initial=initial)

    def _outcomes(self, part: _Part) -> Iterator[Command]:
        value, file = self._scope.renamed(part.renaming).value, self._file
        for action, written_guard, outcomes, line in part.rules:
            guard, label = value(written_guard, file, line), f"[{part.renamed(action)}]"
            for rate, assignments in outcomes:
                updates: dict[str, Expression] = {}
                for written, new in assignments:
                    name = part.renaming.get(written, written)
                    if self._owners.get(name) not in (part.name, "") or name in updates:
                        cause = f"`{name}` is set twice, or is no variable of `{part.name}`."
                        own = [each for each, owner in self._owners.items() if owner in (part.name, "")]
                        raise self._refusal(line, f"{cause} {suggestion(name, own)}")
                    updates[name] = value(new, file, line)
                yield Command(label, line, guard, value(rate, file, line), updates)

    def _commands(self) -> Iterator[Command]:
        by_action: dict[str, dict[str, list[Command]]] = defaultdict(lambda: defaultdict(list))
        for part in self._parts:
            for command in self._outcomes(part):
                by_action[command.name]["" if command.name == "[]" else part.name].append(command)
        if sum(math.prod(map(len, sides.values())) for sides in by_action.values() if len(sides) > 1) > MAX_COMMANDS:
            raise self._refusal(
                1, f"synchronisation makes more than the limit of {MAX_COMMANDS:,} commands. Merge some."
            )
        for sides in by_action.values():
            for together in product(*sides.values()):
                command = self._synchronised(together) if len(together) > 1 else together[0]
                if command.guard is not False:
                    yield command

    def _synchronised(self, together: tuple[Command, ...]) -> Command:
        name, line = together[0].name, together[0].line
        updates = {variable: value for each in together for variable, value in each.updates.items()}
        if len(updates) < sum(len(each.updates) for each in together):
            raise self._refusal(line, f"two modules set one global variable on {name}. Let one do it.")
        rate = self._scope.value(call("*", 1, *(each.rate for each in together if each.rate != 1)), self._file, line)
        guards = [each.guard for each in together]
        return Command(name, line, not any(each is False for each in guards) and call("and", *guards), rate, updates)

    def _rewards(self) -> dict[str, tuple[Reward, ...]]:
        def worked_out(item: Reward) -> Reward:
            guard = self._scope.value(item.guard, self._file, item.line)
            amount = 0 if guard is False else self._scope.value(item.amount, self._file, item.line)
            return Reward(None if item.action is None else f"[{item.action}]", guard, amount, item.line)

        named = named_rewards(self._program.rewards, self._file, self._doubts)
        rewards = {name: tuple(map(worked_out, items)) for name, items in named.items()}
        actions = dict.fromkeys(f"[{part.renamed(rule.action)}]" for part in self._parts for rule in part.rules)
        self._doubts += idle_rewards(rewards, actions, self._file)
        return rewards

    def model(self) -> PrismModel:
        variables, commands, rewards = tuple(self._variables()), tuple(self._commands()), self._rewards()
        return PrismModel.model_construct(
            kind="prism",
            name=None if self._file.startswith("<") else Path(self._file).stem,
            parameters=self._constants,
            variables=variables,
            commands=commands,
            rewards=rewards,
            up=self._scope.get('"up"'),
            known=self._scope,
            unused={name: value for name, value in self._settings.items() if name not in self._constants},
            warnings=as_warnings([*self._doubts, *self._scope.doubts]),
            place=Place(self._file, 1),
        )
