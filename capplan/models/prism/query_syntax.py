"""A property as it is written: an expression in which each query is replaced by a name that stands for it."""

from typing import NamedTuple

from capplan.models.prism.expression_syntax import LEVELS, RELATION, SUM, ExpressionSyntax
from capplan.models.prism.tokens import END
from capplan.reading.expressions import Expression, Name, call

_OPERATORS = {
    f"{word}{choice}": "S" if word == "LRA" else word
    for word in ("P", "S", "LRA", "R", "T")
    for choice in ("", "min", "max")  # a CTMC has no choices, so these change nothing
}
_PATH_WORDS = ("F", "G", "U", "W", "R")


class Period(NamedTuple):
    """Without a `last`, it has no end."""

    first: Expression = 0
    last: Expression | None = None


class Until(NamedTuple):
    allowed: Expression
    period: Period
    goal: Expression


class Next(NamedTuple):
    goal: Expression


class Chance(NamedTuple):
    """Of a path, or of every other."""

    path: Until | Next
    is_negated: bool = False


class Share(NamedTuple):
    """Of the time, in the long run."""

    condition: Expression


class TimeUntil(NamedTuple):
    goal: Expression


class Earning(NamedTuple):
    """`kind` is `S`, `I`, `C` or `F`, and `limit` is its time or its goal."""

    reward: Expression | None
    kind: str
    limit: Expression | None


class Threshold(NamedTuple):
    measure: Chance | Share | TimeUntil | Earning
    relation: str
    bound: Expression


class Filter(NamedTuple):
    kind: str
    value: Expression
    states: Expression


Query = Chance | Share | TimeUntil | Earning | Threshold | Filter


class QuerySyntax(ExpressionSyntax):
    def __init__(self, text: str, file: str, first_line: int) -> None:
        super().__init__(text, file, first_line)
        self.queries: dict[str, Query] = {}

    def whole(self) -> Expression:
        expression = self.expression()
        self.expect(END)
        return expression

    def _is_always_a_leaf(self, token: str) -> bool:
        return token not in _OPERATORS and token != "filter" and super()._is_always_a_leaf(token)

    def _operand(self, loosest: int) -> Expression:
        if self.peek() == "filter" and self.peek(1) == "(":
            return self._named(self._filter())
        if self.peek() in _OPERATORS and self._is_operator():
            return self._query()
        return super()._operand(loosest)

    def _named(self, query: Query) -> Name:
        self.queries[name := f'"?{len(self.queries)}'] = query
        return Name(name)

    def _is_operator(self) -> bool:
        """The same words may be names, as in `F<=T` or `S>0`."""
        ahead = 2 if self.peek(1) in ("min", "max") else 1
        if (self.peek(ahead), self.peek(ahead + 1)) == ("=", "?"):
            return True
        if self.peek(ahead) == "{":
            return self.peek().startswith("R")
        if LEVELS.get(self.peek(ahead)) != RELATION:
            return False
        ahead += 1
        while (token := self.peek(ahead)) not in ("[", "]", END) and LEVELS.get(token, SUM) >= SUM:
            if token in _PATH_WORDS and self.peek(ahead - 1) not in LEVELS:
                return False
            ahead += 1
        return token == "["

    def _query(self) -> Name:
        operator, reward = _OPERATORS[self.take()], None
        if operator == "R" and self.accept("{"):
            reward = self.expression()
            self.expect("}")
        if self.peek() in ("min", "max"):
            self.take()
        relation, bound = self._threshold()
        self.expect("[")
        measure = self._measure(operator, reward)
        query = self._named(measure if bound is None else Threshold(measure, relation, bound))
        if self.accept("{"):
            query = self._named(self._old_filter(query))
        self.expect("]")
        return query

    def _threshold(self) -> tuple[str, Expression | None]:
        if LEVELS.get(self.peek()) == RELATION:
            return self.take(), self.expression(SUM)
        self.expect("=")
        self.expect("?")
        return "", None

    def _measure(self, operator: str, reward: Expression | None) -> Chance | Share | TimeUntil | Earning:
        if operator == "P":
            return self._chance()
        if operator == "S":
            return Share(self.expression())
        if operator == "T":
            self.expect("F")
            return TimeUntil(self.expression())
        if self.peek() in ("S", "LRA", "MP"):
            self.take()
            return Earning(reward, "S", None)
        if self.accept("I"):
            self.expect("=")
            return Earning(reward, "I", self.expression())
        if self.accept("F"):
            return Earning(reward, "F", self.expression())
        if not self.accept("C"):
            raise self.unexpected("`S`, `I=t`, `C<=t`, `C` or `F`")
        if self.peek() in (">", ">=", "=", "["):
            raise self.refusal("`C` takes only an upper bound. Write it like `C<=100`.")
        return Earning(reward, "C", self._period().last)

    def _chance(self) -> Chance:
        if self._is_path_in_brackets():
            is_negated = False
            while self.accept("!"):
                is_negated = not is_negated
            self.expect("(")
            inner = self._chance()
            self.expect(")")
            return Chance(inner.path, inner.is_negated != is_negated)
        if self.accept("X"):
            return Chance(Next(self.expression()))
        if self.accept("F"):
            return Chance(Until(True, self._period(), self.expression()))
        if self.accept("G"):
            return Chance(Until(True, self._period(), call("not", self.expression())), is_negated=True)
        left = self.expression()
        if self.peek() not in ("U", "W", "R"):
            raise self.unexpected("`U`, or else `F`, `G` or `X` before the condition,")
        word, period, right = self.take(), self._period(), self.expression()
        if word == "U":
            return Chance(Until(left, period, right))
        not_left, not_right = call("not", left), call("not", right)
        if word == "R":
            return Chance(Until(not_left, period, not_right), is_negated=True)
        return Chance(Until(call("and", left, not_right), period, call("and", not_left, not_right)), is_negated=True)

    def _is_path_in_brackets(self) -> bool:
        """As in `!(F a)`, but not in `!(a) U b`."""
        ahead = depth = 0
        while self.peek(ahead) == "!":
            ahead += 1
        if self.peek(ahead) != "(":
            return False
        while self.peek(ahead) != END and (depth := depth + {"(": 1, ")": -1}.get(self.peek(ahead), 0)):
            ahead += 1
        return self.peek(ahead + 1) in ("]", ")", "{")

    def _period(self) -> Period:
        if self.accept("["):
            first = self.expression()
            self.expect(",")
            last = self.expression()
            self.expect("]")
            return Period(first, last)
        if self.peek() not in ("<", "<=", ">", ">=", "="):
            return Period()
        relation, time = self.take(), self.expression(SUM)
        return Period(0 if "<" in relation else time, None if ">" in relation else time)

    def _filter(self) -> Filter:
        self.expect("filter")
        self.expect("(")
        kind = self.take() if self.peek() in ("+", "&", "|") else self.name()
        self.expect(",")
        value = self.expression()
        states = self.expression() if self.accept(",") else True
        self.expect(")")
        return Filter(kind, value, states)

    def _old_filter(self, query: Name) -> Filter:
        states = self.expression()
        self.expect("}")
        while self.accept("{"):
            if not (self.accept("min") or self.accept("max")):
                raise self.unexpected("`min` or `max`")
            self.expect("}")
        return Filter("state", query, states)
