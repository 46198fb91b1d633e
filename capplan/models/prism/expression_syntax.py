"""Expressions, grouped as PRISM groups them."""

from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from capplan.errors import InputError
from capplan.models.prism.tokens import Tokens, is_name, is_quoted
from capplan.reading.expression_parser import MAX_DEPTH, TOO_DEEP
from capplan.reading.expressions import OPERATIONS, Call, Constant, Expression, Name, call
from capplan.reading.numbers import read_number
from capplan.reading.records import suggestion

# Stands for `c` in `a=b=c` until it is known to be a condition, as it must be.
CHAINED = "chained"

CHOICE, IMPLIES, IFF, OR, AND, NOT, EQUALITY, RELATION, SUM, PRODUCT, POWER, SIGN = range(12)
LEVELS = {
    "?": CHOICE,
    "=>": IMPLIES,
    "<=>": IFF,
    "|": OR,
    "&": AND,
    "=": EQUALITY,
    "!=": EQUALITY,
    **dict.fromkeys(("<", "<=", ">", ">="), RELATION),
    "+": SUM,
    "-": SUM,
    "*": PRODUCT,
    "/": PRODUCT,
    "^": POWER,
    "%": POWER,
}
FUNCTIONS = frozenset(("min", "max", "floor", "ceil", "round", "pow", "mod", "log", "abs", "exp", "sqrt"))
_COUNTS = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "=="}
_OTHER_NAMES = {"ln": "log", "at_least": "atleast", "if": "if"}  # only through `func`
_CALLED = FUNCTIONS | {"func", *_COUNTS}
_LONGEST_CHAIN = 20
_MOST_BRACKETS = 200_000


class ExpressionSyntax(Tokens):
    def __init__(self, text: str, file: str, first_line: int = 1) -> None:
        super().__init__(text, file, first_line)
        self._leaves: dict[str, Expression] = {"true": True, "false": False}

    def expression(self, loosest: int = CHOICE) -> Expression:
        """As far as its operators bind at least so tightly."""
        tokens, brackets = self._tokens, 0
        while tokens[self._at] == "(":  # counted, since generators open hundreds at once
            self._at, brackets = self._at + 1, brackets + 1
            if brackets > _MOST_BRACKETS:
                raise self.refusal(TOO_DEEP)
        try:
            if (left := self._leaves.get(tokens[self._at])) is None:
                left = self._operand(CHOICE if brackets else loosest)
            else:
                self._at += 1
            while True:
                if (level := LEVELS.get(tokens[self._at], -1)) >= (CHOICE if brackets else loosest):
                    left = _CONTINUATIONS[level](self, left)
                    if isinstance(left, Call) and left.depth > MAX_DEPTH:
                        raise self.refusal(TOO_DEEP)
                elif brackets:
                    self.expect(")")
                    brackets -= 1
                else:
                    return left
        except RecursionError:
            raise self.refusal(TOO_DEEP) from None

    def _operand(self, loosest: int) -> Expression:
        token = self._tokens[self._at]
        if self.accept("!"):
            return call("not", self.expression(max(loosest, NOT)))
        if self.accept("+"):
            return self.expression(SIGN)
        if self.accept("-"):
            negated = _negative(self.expression(SIGN))
            if self.peek() == "^" and not (self.peek(1).isdecimal() and self.peek(1)[-1] in "13579"):
                self.doubt("`-a^b` is read as `(-a)^b`, as in PRISM. Storm reads `-(a^b)`. Add brackets to say which.")
            return negated
        if token in _CALLED and self.peek(1) == "(":
            return self._function()
        leaf: Expression
        if token[:1].isdecimal() or (token[1:2].isdecimal() and token[0] == "."):
            leaf = self._number(token)
        elif is_name(token) or is_quoted(token):
            leaf = Name(token)
        else:
            raise self.unexpected("a value")
        if self._is_always_a_leaf(token):
            self._leaves[token] = leaf
        self._at += 1
        return leaf

    def unexpected(self, wanted: str) -> InputError:
        if self.peek() == "(" and self.peek(2) != "'" and self.peek(-1) in self._leaves and is_name(self.peek(-1)):
            return self._no_function(self.peek(-1))
        return super().unexpected(wanted)

    def _no_function(self, name: str) -> InputError:
        return self.refusal(f"there is no function `{name}`. {suggestion(name, sorted(FUNCTIONS))}")

    def _is_always_a_leaf(self, token: str) -> bool:
        return token not in _CALLED

    def _number(self, token: str) -> Constant:
        if len(token) < 30 and token.isdecimal():
            return int(token)
        if len(token) < 30 and 1e-290 < float(token) < 1e29:
            return Fraction(*Decimal(token).as_integer_ratio())
        try:
            return read_number(token)
        except ValueError as error:
            raise self.refusal(f"`{token[:40]}`: {error}") from None

    def _function(self) -> Expression:
        name = self.take()
        self.expect("(")
        if name == "func":
            name = self.name()
            self.expect(",")
        args = list(self.separated(self.expression, ","))
        self.expect(")")
        if name in _COUNTS:
            return call(_COUNTS[name], call("+", 0, *args), 1)
        op = _OTHER_NAMES.get(name.lower(), name.lower())
        if op not in FUNCTIONS and op not in _OTHER_NAMES.values():
            raise self._no_function(name)
        _, least, most = OPERATIONS[op]
        if not least <= len(args) <= most:
            takes = f"{least} or more" if most > least else least
            raise self.refusal(f"`{op}` takes {takes} arguments, not {len(args)}. Correct it.")
        return call(op, *args)

    def _choice(self, condition: Expression) -> Expression:
        cases = []
        while self.accept("?"):
            value = self.expression()
            self.expect(":")
            cases.append((condition, value))
            condition = self.expression(IMPLIES)
        return _first_that_holds(cases, condition)

    def _implication(self, first: Expression) -> Expression:
        *premises, conclusion = self._run(first, "=>", IFF)
        if len(premises) > 1:
            self.doubt(
                "`a => b => c` is read as `a => (b => c)`, as in current PRISM. Storm and older releases of PRISM "
                "read `(a => b) => c`. Add brackets to say which."
            )
        return call("or", *(call("not", each) for each in premises), conclusion)

    def _equivalence(self, left: Expression) -> Expression:
        self.take()
        return call("not", call("xor", left, self.expression(OR)))

    def _disjunction(self, first: Expression) -> Expression:
        return _joined("or", self._run(first, "|", AND))

    def _conjunction(self, first: Expression) -> Expression:
        return _joined("and", self._run(first, "&", NOT))

    def _run(self, first: Expression, sign: str, level: int) -> list[Expression]:
        terms = [first]
        while self.accept(sign):
            terms.append(self.expression(level))
        return terms

    def _equality(self, left: Expression) -> Expression:
        op, right = "==" if self.take() == "=" else "!=", self.expression(RELATION)
        left = _test(op, left.name, right) if type(right) is int and isinstance(left, Name) else call(op, left, right)
        while LEVELS.get(self._tokens[self._at]) == EQUALITY:
            left = call("==" if self.take() == "=" else "!=", left, call(CHAINED, self.expression(RELATION)))
        return left

    def _relation(self, left: Expression) -> Expression:
        relation = call(self.take(), left, self.expression(SUM))
        if LEVELS.get(self.peek()) == RELATION:
            raise self.refusal("`a < b < c` compares a condition with a number. Write it like `a < b & b < c`.")
        return relation

    def _sum(self, first: Expression) -> Expression:
        terms = [first]
        while LEVELS.get(sign := self.peek()) == SUM:
            self.take()
            term = self.expression(PRODUCT)
            terms.append(term if sign == "+" else _negative(term))
        return _joined("+", terms)

    def _product(self, left: Expression) -> Expression:
        if self.accept("/"):
            return call("/", left, self.expression(POWER))
        return _joined("*", self._run(left, "*", POWER))

    def _power(self, base: Expression) -> Expression:
        op = "pow" if self.take() == "^" else "mod"
        made = call(op, base, self.expression(SIGN))
        if op == "pow" and self.peek() == "^":
            self.doubt("`a^b^c` is read as `(a^b)^c`, as in PRISM, not as `a^(b^c)`. Add brackets to say which.")
        return made


_CONTINUATIONS = {
    CHOICE: ExpressionSyntax._choice,
    IMPLIES: ExpressionSyntax._implication,
    IFF: ExpressionSyntax._equivalence,
    OR: ExpressionSyntax._disjunction,
    AND: ExpressionSyntax._conjunction,
    EQUALITY: ExpressionSyntax._equality,
    RELATION: ExpressionSyntax._relation,
    SUM: ExpressionSyntax._sum,
    PRODUCT: ExpressionSyntax._product,
    POWER: ExpressionSyntax._power,
}


@lru_cache(maxsize=1024)  # a generated file makes the same few tests over and over
def _test(op: str, name: str, value: int) -> Call:
    return call(op, Name(name), value)


def _negative(value: Expression) -> Expression:
    return call("negative", value) if isinstance(value, Name | Call) else -value


def _joined(op: str, terms: list[Expression]) -> Call:
    """Generators write `((a | b) | c) | d`, which is no deeper than `a | b | c | d`."""
    first = terms[0]
    return call(op, *first.args, *terms[1:]) if isinstance(first, Call) and first.op == op else call(op, *terms)


def _first_that_holds(cases: list[tuple[Expression, Expression]], otherwise: Expression) -> Expression:
    """A long table of cases is halved, so that it is not deep."""
    if len(cases) > _LONGEST_CHAIN:
        early, late = cases[: len(cases) // 2], cases[len(cases) // 2 :]
        is_early = call("or", *(condition for condition, _ in early))
        return call("if", is_early, _first_that_holds(early[:-1], early[-1][1]), _first_that_holds(late, otherwise))
    for condition, value in reversed(cases):
        otherwise = call("if", condition, value, otherwise)
    return otherwise
