"""Text to an expression tree. Users' text is parsed by this grammar, and never run."""

import re
from fractions import Fraction
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from capplan.reading.expressions import OPERATIONS, Call, Expression, Name, call
from capplan.reading.numbers import read_number
from capplan.reading.records import suggestion

MAX_DEPTH = 100
MAX_LENGTH = 200_000
TOO_DEEP = f"the expression is nested more than {MAX_DEPTH} deep. Split it up."
_MOST_BRACKETS = 10 * MAX_DEPTH

# Operators are listed from the loosest to the tightest.
_GRAMMAR = r"""
?expression: implication | implication "?" implication ":" expression -> choice
?implication: equivalence | equivalence "=>" implication -> implies
?equivalence: disjunction | equivalence "<=>" disjunction -> iff
?disjunction: exclusion ((_OR | "||" | "|") exclusion)*
?exclusion: conjunction (_XOR conjunction)*
?conjunction: negation ((_AND | "&&" | "&") negation)*
?negation: equality | (_NOT | "!") negation -> inverse
?equality: relation | relation EQUALS relation -> comparison
?relation: sum | sum RELATES sum -> comparison
?sum: product (ADDS product)*
?product: signed (MULTIPLIES signed)*
?signed: power | ADDS signed -> sign
?power: atom | atom _RAISES signed
?atom: NUMBER -> number
    | NAME -> name
    | QUOTED -> quoted
    | NAME "(" expression ("," expression)* ")" -> function
    | "(" expression ")"

_OR.2: /or\b/i
_XOR.2: /xor\b/i
_AND.2: /and\b/i
_NOT.2: /not\b/i
_RAISES.2: "^" | "**"
EQUALS: /==|=(?!>)|!=|≠/
RELATES: /<=(?!>)|>=|<(?!=>)|>|≤|≥/
ADDS: /\+|-(?!>)|−/
MULTIPLIES: "*" | /\/(?!\/)/ | "×"
NUMBER: /(\d+(\.(?!\.)\d*)?|\.\d+)([eE][-+]?\d+)?/
NAME: /[^\W\d]\w*/
QUOTED: /"[^"\n]*"/
%ignore /\s+/
"""
_SAME_AS = {"=": "==", "≠": "!=", "≤": "<=", "≥": ">=", "ln": "log", "at_least": "atleast"}
_FUNCTIONS = [op for op in OPERATIONS if op.isalpha() and op not in ("negative", "not", "and", "or", "xor")]


def checked_call(op: str, *args: Expression) -> Call:
    made = call(op, *args)
    if made.depth > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    if made.size > MAX_LENGTH:
        raise ValueError(f"written out, the expression has more than {MAX_LENGTH:,} parts. Simplify it.")
    return made


def _is_far_too_deep(text: str) -> bool:
    """Whether brackets or signs pile up far past the limit, which a parser would be slow to find."""
    depth = 0
    for match in re.finditer(rf"//.*|[-+!]{{{MAX_DEPTH + 1}}}|[()]", text):
        depth += {"(": 1, ")": -1, "/": 0}.get(match[0][0], _MOST_BRACKETS + 1)
        if depth > _MOST_BRACKETS:
            return True
    return False


@v_args(inline=True)
class ExpressionBuilder(Transformer[Token, Any]):
    def number(self, token: Token) -> Expression:
        value: Fraction = read_number(str(token))
        return int(value) if token.isdigit() else value

    def name(self, token: Token) -> Expression:
        return {"true": True, "false": False}.get(token.lower(), Name(str(token)))

    def quoted(self, token: Token) -> Expression:
        return Name(token[1:-1])

    def function(self, token: Token, *args: Expression) -> Expression:
        op = _SAME_AS.get(token.lower(), token.lower())
        if op not in _FUNCTIONS:
            raise ValueError(f"there is no function `{token}`. {suggestion(token, _FUNCTIONS)}")
        _, least, most = OPERATIONS[op]
        if not least <= len(args) <= most:
            raise ValueError(f"`{op}` takes {least}{' or more' * (most > least)} arguments, not {len(args)}.")
        return checked_call(op, *args)

    def choice(self, *args: Expression) -> Expression:
        return checked_call("if", *args)

    def implies(self, premise: Expression, conclusion: Expression) -> Expression:
        return checked_call("or", call("not", premise), conclusion)

    def iff(self, *args: Expression) -> Expression:
        return checked_call("not", call("xor", *args))

    def disjunction(self, *args: Expression) -> Expression:
        return checked_call("or", *args)

    def exclusion(self, *args: Expression) -> Expression:
        return checked_call("xor", *args)

    def conjunction(self, *args: Expression) -> Expression:
        return checked_call("and", *args)

    def inverse(self, operand: Expression) -> Expression:
        return checked_call("not", operand)

    def comparison(self, left: Expression, op: Token, right: Expression) -> Expression:
        return checked_call(_SAME_AS.get(op, str(op)), left, right)

    def sum(self, first: Expression, *rest: Any) -> Expression:
        return checked_call("+", first, *map(self.sign, rest[::2], rest[1::2]))

    def product(self, first: Expression, *rest: Any) -> Expression:
        factors = [first]
        for op, operand in zip(rest[::2], rest[1::2], strict=True):
            factors = [checked_call("/", _product(factors), operand)] if op == "/" else [*factors, operand]
        return _product(factors)

    def sign(self, op: Token, operand: Expression) -> Expression:
        return operand if op == "+" else checked_call("negative", operand)

    def power(self, *args: Expression) -> Expression:
        return checked_call("pow", *args)


def _product(factors: list[Expression]) -> Expression:
    return checked_call("*", *factors) if len(factors) > 1 else factors[0]


@cache
def _parser(builder: type[ExpressionBuilder]) -> Lark:
    return Lark(_GRAMMAR, start="expression", parser="lalr", transformer=builder())


def parse_expression(text: str, builder: type[ExpressionBuilder] = ExpressionBuilder) -> Expression:
    """Raises `ValueError`, with the cause."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expression is longer than {MAX_LENGTH:,} characters. Split it up.")
    if _is_far_too_deep(text):
        raise ValueError(TOO_DEEP)
    try:
        parsed: Any = _parser(builder).parse(text)
    except UnexpectedInput as error:
        at_end = getattr(getattr(error, "token", None), "type", "") == "$END"
        rest = text[error.pos_in_stream or 0 :][:20]
        cause = "the expression ends too soon" if at_end else f"the expression cannot go on with `{rest}`"
        raise ValueError(f"{cause}. Check its operators and brackets.") from None
    expression: Expression = parsed
    return expression
