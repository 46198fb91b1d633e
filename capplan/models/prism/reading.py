"""A PRISM file to commands: modules are renamed, and those that share an action are multiplied out."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from lark import Tree

from capplan.errors import InputError
from capplan.models.commands.rules import Command, Variable
from capplan.models.prism.definitions import definition_of, expanded, worked_out
from capplan.models.prism.model import PrismModel, Reward
from capplan.models.prism.syntax import children, parse
from capplan.reading.expressions import Call, Expression, Name, call, names_in
from capplan.reading.records import Place, suggestion

MAX_COMMANDS = 100_000
_UNSUPPORTED = re.compile(
    r"(?m)^[ \t]*(dtmc|probabilistic|mdp|nondeterministic|pta|pomdp|popta|ma|smg"
    r"|lts|system|observables?|invariant|player)\b(?![ \t]*[:=<>&|'+*/),?-](?!/))"
)


class _Module(NamedTuple):
    tree: Tree[Any]
    renaming: dict[str, str]


def read_prism(text: str, file: str, settings: Mapping[str, str]) -> PrismModel:
    if found := _UNSUPPORTED.search(text):
        cause = f"`{found[1]}` is not supported: only a `ctmc` whose modules run in parallel is."
        raise InputError.at(
            file, text.count("\n", 0, found.start(1)) + 1, f"{cause} Rewrite it, or use PRISM or Storm."
        )
    return _Reader(parse(text, file), file, settings).model()


class _Reader:
    def __init__(self, tree: Tree[Any], file: str, settings: Mapping[str, str]) -> None:
        self._tree, self._file = tree, file
        if not tree.children:
            raise InputError.at(file, 1, "the file is empty. Give `ctmc` and a module.")
        if all(isinstance(each, Tree) for each in tree.children):
            raise InputError.at(file, 1, "the file does not say `ctmc`, so it would be an MDP. Add `ctmc` at the top.")
        listed = [
            definition_of(rule, parts, file)
            for rule in ("constant", "formula", "label")
            for parts in children(tree, rule)
        ]
        self._known = worked_out(listed, settings, {})
        if unset := [each for each in listed if each.name not in self._known]:
            raise InputError(
                each.refusal(f"`{each.name}` has no value. Give one with --set {each.name}=VALUE.").problems[0]
                for each in unset
            )
        # Formulas are written out before a module is renamed, and constants after.
        self._formulas = worked_out([each for each in listed if each.kind == "formula"], {}, {})
        self._constants = {each.name: self._known[each.name] for each in listed if each.kind != "formula"}
        self._unused = {name: value for name, value in settings.items() if name not in self._constants}
        self._variables: dict[str, Variable] = {}
        self._owners: dict[str, str | None] = {}
        self._modules = dict(self._read_modules())
        owners: list[tuple[str | None, _Module]] = [(None, _Module(tree, {})), *self._modules.items()]
        for name, (module, renaming) in owners:
            for parts in children(module, "variable"):
                self._declare(parts, renaming, name)
        for each in listed:
            self._value(Name(each.name), {}, each.line, is_constant=each.kind != "formula")

    def _refusal(self, line: int, message: str) -> InputError:
        return InputError.at(self._file, line, message)

    def _read_modules(self) -> Iterator[tuple[str, _Module]]:
        written = [
            each for each in self._tree.children if isinstance(each, Tree) and each.data in ("module", "renamed")
        ]
        bases, seen = {str(each.children[0]): each for each in written if each.data == "module"}, set[str]()
        if not written:
            raise self._refusal(1, "the model has no module. Add one.")
        for each in written:
            name: Any = each.children[0]
            base, *pairs = map(str, each.children[1:]) if each.data == "renamed" else [str(name)]
            if name in seen or base not in bases:
                raise self._refusal(
                    name.line,
                    f"the module `{name}` is defined twice, or copies one that is not written out. Correct it.",
                )
            seen.add(name)
            yield str(name), _Module(bases[base], dict(zip(pairs[::2], pairs[1::2], strict=True)))

    def _value(
        self, expression: Expression, renaming: Mapping[str, str], line: int, *, is_constant: bool = False
    ) -> Expression:
        if renaming:
            expression = expanded(expression, self._formulas, self._file, line)
            expression = expanded(expression, {old: Name(new) for old, new in renaming.items()}, self._file, line)
        value = expanded(expression, self._known, self._file, line)
        for name in names_in(value):
            if name not in self._variables:
                raise self._refusal(
                    line, f"`{name}` is not defined. {suggestion(name, [*self._variables, *self._known])}"
                )
            if is_constant:
                raise self._refusal(line, f"`{name}` is a variable, and a constant is needed here. Replace it.")
        return value

    def _declare(self, parts: list[Any], renaming: Mapping[str, str], owner: str | None) -> None:
        token, *bounds, initial = parts
        name, is_flag = renaming.get(token, str(token)), bounds == ["bool"]
        if name in self._variables or name in self._known:
            raise self._refusal(token.line, f"`{name}` is defined twice. Rename one, in each copy of its module too.")
        if len(bounds) == 1 and not is_flag:
            raise self._refusal(
                token.line, f"`{name}` has no bounds, which is not supported. Give some, as in `[0..9]`."
            )
        bounds = [0, 1] if is_flag else bounds
        values: list[Any] = [
            self._value(each, renaming, token.line, is_constant=True)
            for each in (*bounds, bounds[0] if initial is None else initial)
        ]
        low, high, start = values
        if not -(2**40) < low <= start <= high < 2**40 or any(each % 1 for each in values):
            shown = f"[{float(low):g}..{float(high):g}] init {float(start):g}"
            raise self._refusal(token.line, f"`{name}` is {shown}. Give whole numbers, with the start in the range.")
        self._variables[name], self._owners[name] = Variable(name, int(low), int(high), int(start), is_flag), owner

    def _outcomes(self, module: str, parts: list[Any]) -> Iterator[Command]:
        renaming, (action, guard, *outcomes) = self._modules[module].renaming, parts
        opening, label = action.children
        line, guard = opening.line, self._value(guard, renaming, opening.line)
        if any(sign != "+" for sign in outcomes[1::2]):
            raise self._refusal(line, "updates are joined by `+`. Correct it.")
        for outcome in outcomes[::2]:
            rate, assigned = outcome.children if outcome.data == "outcome" else (1, *outcome.children)
            if not isinstance(assigned, Tree) and assigned is not True and assigned != "true":
                raise self._refusal(line, "an update is like `(x'=x+1)`, or `true` for none. Correct it.")
            pairs: list[Any] = assigned.children if isinstance(assigned, Tree) else []
            updates: dict[str, Expression] = {}
            for token, value in zip(pairs[::2], pairs[1::2], strict=True):
                written = str(token[:-1].strip())
                name = renaming.get(written, written)
                if self._owners.get(name, "") not in (module, None) or name in updates:
                    raise self._refusal(
                        line,
                        f"`{name}` is set twice, or is no variable of `{module}`. {suggestion(name, self._variables)}",
                    )
                updates[name] = self._value(value, renaming, line)
            yield Command(
                f"[{renaming.get(label, label) or ''}]", line, guard, self._value(rate, renaming, line), updates
            )

    def _commands(self) -> Iterator[Command]:
        by_action: dict[str, dict[str, list[Command]]] = defaultdict(lambda: defaultdict(list))
        for module, (tree, _) in self._modules.items():
            for command in (each for parts in children(tree, "command") for each in self._outcomes(module, parts)):
                by_action[command.name]["" if command.name == "[]" else module].append(command)
        if sum(math.prod(map(len, sides.values())) for sides in by_action.values()) > MAX_COMMANDS:
            raise self._refusal(
                1, f"synchronisation makes more than the limit of {MAX_COMMANDS:,} commands. Merge some."
            )
        for name, sides in by_action.items():
            for together in product(*sides.values()):
                updates = {variable: value for each in together for variable, value in each.updates.items()}
                if len(updates) < sum(len(each.updates) for each in together):
                    raise self._refusal(
                        together[0].line, f"two modules set one global variable on {name}. Let one do it."
                    )
                rate = expanded(
                    call("*", 1, *(each.rate for each in together if each.rate != 1)), {}, self._file, together[0].line
                )
                if all(each.guard is not False for each in together):
                    yield Command(
                        name, together[0].line, call("and", *(each.guard for each in together)), rate, updates
                    )

    def _rewards(self) -> Iterator[tuple[str, tuple[Reward, ...]]]:
        for number, (name, *items) in enumerate(children(self._tree, "rewards"), start=1):
            yield (
                name[1:-1] if name else str(number),
                tuple(
                    Reward(
                        action and f"[{action.children[1] or ''}]",
                        self._value(call("if", guard, value, 0), {}, colon.line),
                    )
                    for action, guard, colon, value in (each.children for each in items)
                ),
            )

    def _with_initial_block(self) -> Iterator[Variable]:
        starts: dict[str, Any] = {}
        for token, condition in children(self._tree, "initial"):
            condition = self._value(condition, {}, token.line)
            for term in condition.args if isinstance(condition, Call) and condition.op == "and" else [condition]:
                match term:
                    case Name(name) | Call("not", (Name(name),)) if name not in starts:
                        starts[name] = isinstance(term, Name)
                    case Call("==", (Name(name), int(value))) if name not in starts:
                        starts[name] = value
                    case _:
                        starts[""] = None
            if starts.keys() != self._variables.keys() or any(
                not v.low <= starts[n] <= v.high for n, v in self._variables.items()
            ):
                raise self._refusal(
                    token.line, "several initial states are not supported. Give each variable one value in its range."
                )
        return (each._replace(initial=int(starts.get(name, each.initial))) for name, each in self._variables.items())

    def model(self) -> PrismModel:
        return PrismModel.model_construct(
            kind="prism",
            name=None if self._file.startswith("<") else Path(self._file).stem,
            parameters={name: value for name, value in self._constants.items() if not isinstance(value, Name | Call)},
            variables=tuple(self._with_initial_block()),
            commands=tuple(self._commands()),
            rewards=dict(self._rewards()),
            up=self._known.get('"up"'),
            known=self._known,
            unused=self._unused,
            place=Place(self._file, 1),
        )
