"""A model file as it is written."""

from dataclasses import dataclass, field
from typing import NamedTuple

from capplan.errors import InputError
from capplan.models.prism.expression_syntax import ExpressionSyntax
from capplan.models.prism.tokens import END, is_quoted
from capplan.reading.expressions import Expression

DEFINES = ("const", "rate", "prob", "formula", "label")
_UNSUPPORTED = (
    *("dtmc", "probabilistic", "mdp", "nondeterministic", "pta", "pomdp", "popta", "ma", "smg", "lts", "ctmdp"),
    *("system", "observable", "observables", "invariant", "player"),
)


class Definition(NamedTuple):
    """`kind` is `formula`, or a constant's type. An open constant has no `value`. A label's name is in quotes."""

    name: str
    kind: str
    value: Expression | None
    file: str
    line: int

    def refusal(self, message: str) -> InputError:
        return InputError.at(self.file, self.line, message)


class Declaration(NamedTuple):
    """`bounds` are those of a range; a `bool` or an `int` has none."""

    name: str
    is_flag: bool
    bounds: tuple[Expression, Expression] | None
    initial: Expression | None
    line: int


class Outcome(NamedTuple):
    rate: Expression
    updates: list[tuple[str, Expression]]


class Rule(NamedTuple):
    """A command, with all of its outcomes. `action` is empty if it has none."""

    action: str
    guard: Expression
    outcomes: list[Outcome]
    line: int


class Module(NamedTuple):
    name: str
    variables: list[Declaration]
    rules: list[Rule]
    line: int


class Copy(NamedTuple):
    name: str
    base: str
    renaming: dict[str, str]
    line: int


class Reward(NamedTuple):
    """Earned for each hour in a state where the guard holds; or, with an `action`, each time it is taken from one."""

    action: str | None
    guard: Expression
    amount: Expression
    line: int


class Rewards(NamedTuple):
    name: str
    items: list[Reward]
    line: int


class Start(NamedTuple):
    condition: Expression
    line: int


@dataclass
class Program:
    is_ctmc: bool = False
    definitions: list[Definition] = field(default_factory=list)
    globals: list[Declaration] = field(default_factory=list)
    modules: list[Module | Copy] = field(default_factory=list)
    rewards: list[Rewards] = field(default_factory=list)
    start: Start | None = None


class ModelSyntax(ExpressionSyntax):
    def program(self) -> Program:
        program = Program()
        if self.peek() == END:
            raise self.refusal("the file is empty. Give `ctmc` and a module.")
        while (word := self.peek()) != END:
            if word.lower() in ("ctmc", "stochastic"):
                self.take()
                program.is_ctmc = True
            elif word in DEFINES:
                program.definitions.append(self.definition())
            elif self.accept("global"):
                program.globals.append(self._declaration())
            elif word == "module":
                program.modules.append(self._module())
            elif word == "rewards":
                program.rewards.append(self._rewards())
            elif word == "init":
                if program.start:
                    raise self.refusal("this is a second `init` block. Join the two with `&`.")
                program.start = self._start()
            else:
                raise self._stray("a constant, a formula, a label, a module or rewards")
        return program

    def _stray(self, wanted: str) -> InputError:
        if self.peek() in _UNSUPPORTED:
            cause = f"`{self.peek()}` is not supported: only a `ctmc` whose modules run in parallel is."
            return self.refusal(f"{cause} Rewrite it, or use PRISM or Storm.")
        return self.unexpected(wanted)

    def definition(self) -> Definition:
        line, word = self.line, self.take()
        kind = {"const": "int", "rate": "double", "prob": "double"}.get(word, "formula")
        if word == "const" and self.peek() in ("int", "double", "bool"):
            kind = self.take()
        name = self._quoted_name() if word == "label" else self.name()
        value = None
        if kind == "formula" or self.peek() != ";":
            self.expect("=")
            value = self.expression()
        self.expect(";")
        return Definition(name, kind, value, self.file, line)

    def _quoted_name(self) -> str:
        """Storm lets the quotes be left out."""
        return self.take() if is_quoted(self.peek()) else f'"{self.name()}"'

    def _declaration(self) -> Declaration:
        line, name, bounds = self.line, self.name(), None
        self.expect(":")
        is_flag = self.accept("bool")
        if not is_flag and not self.accept("int"):
            if not self.accept("["):
                raise self.unexpected("`bool`, `int` or a range such as `[0..9]`")
            low = self.expression()
            self.expect("..")
            bounds = low, self.expression()
            self.expect("]")
        initial = self.expression() if self.accept("init") else None
        self.expect(";")
        return Declaration(name, is_flag, bounds, initial, line)

    def _module(self) -> Module | Copy:
        line = self.line
        self.expect("module")
        module = Module(self.name(), [], [], line)
        if self.accept("="):
            copy = Copy(module.name, self.name(), self._renaming(), line)
            self.expect("endmodule")
            return copy
        while not self.accept("endmodule"):
            if self.peek() in ("[", "<"):
                module.rules.append(self._rule())
            elif self.peek(1) == ":":
                module.variables.append(self._declaration())
            else:
                raise self._stray("a variable, a command or `endmodule`")
        return module

    def _renaming(self) -> dict[str, str]:
        renaming: dict[str, str] = {}
        self.expect("[")
        for old in self.separated(self.name, ","):
            self.expect("=")
            new = self.name()
            if renaming.get(old, new) != new:
                self.doubt(f"`{old}` is renamed twice, which PRISM refuses. `{new}` is used. Remove one.")
            renaming[old] = new
        self.expect("]")
        return renaming

    def _action(self) -> str:
        """Storm writes `<a>` for a command that takes time, as all do in a CTMC."""
        closing = "]" if self.take() == "[" else ">"
        action = "" if self.peek() == closing else self.name()
        self.expect(closing)
        return action

    def _rule(self) -> Rule:
        line, action, guard = self.line, self._action(), self.expression()
        self.expect("->")
        outcomes = list(self.separated(self._outcome, "+"))
        self.expect(";")
        return Rule(action, guard, outcomes, line)

    def _outcome(self) -> Outcome:
        rate: Expression = 1
        is_update = "'" in self._tokens[self._at + 1 : self._at + 3]
        if not is_update and not (self.peek() == "true" and self.peek(1) in ("+", ";")):
            rate = self.expression()
            if rate is True and self.peek() != ":":
                return Outcome(1, [])
            self.expect(":")
        return Outcome(rate, [] if self.accept("true") else list(self.separated(self._update, "&")))

    def _update(self) -> tuple[str, Expression]:
        opening, name, prime, equals = self._tokens[self._at : self._at + 4]
        if opening != "(" or prime != "'" or equals != "=":
            raise self.unexpected("an update such as `(x'=x+1)`, or `true` for none,")
        self._at += 4
        value = self.expression()
        self.expect(")")
        return name, value

    def _rewards(self) -> Rewards:
        line = self.line
        self.expect("rewards")
        rewards = Rewards(self.take()[1:-1] if is_quoted(self.peek()) else "", [], line)
        while not self.accept("endrewards"):
            line, action = self.line, self._action() if self.peek() == "[" else None
            guard = self.expression()
            self.expect(":")
            rewards.items.append(Reward(action, guard, self.expression(), line))
            self.expect(";")
        return rewards

    def _start(self) -> Start:
        line = self.line
        self.expect("init")
        start = Start(self.expression(), line)
        self.expect("endinit")
        return start
