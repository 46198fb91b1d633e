"""The grammar of models and of properties."""

import re
from functools import cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, v_args

from capplan.errors import InputError
from capplan.reading.expression_parser import GRAMMAR, TOO_DEEP, ExpressionBuilder, too_deep_at
from capplan.reading.expressions import Expression, Name

# PRISM has no word operators, and a name before a bracket is a function only if it is a known one.
_EXPRESSIONS = (
    re.sub(r"(?m)^(_(?:OR|XOR|AND|NOT)\.2):.*$", r'\1: "§\1"', GRAMMAR)
    .replace('NAME "(" expression', 'FUNCTION "(" expression')
    .replace(
        '    | "(" expression ")"',
        '    | "func" "(" NAME ("," expression)+ ")" -> function\n    | "(" expression ")"\n MORE',
    )
    + r"""
FUNCTION.2: /(min|max|floor|ceil|round|pow|mod|log|abs|exp|sqrt)(?=\s*\()/
%ignore /\/\/[^\n]*/
constant: ("const" [TYPE] | OLD_TYPE) NAME ["=" expression] ";"
formula: "formula" NAME "=" expression ";"
label: "label" QUOTED "=" expression ";"
TYPE.2: /(int|double|bool)\b/
OLD_TYPE.2: /(rate|prob)\b(?=\s+\w+\s*[=;])/
"""
)
_MODEL = r"""
start: (MODEL_TYPE | constant | formula | label | "global" variable | module | renamed | rewards | initial)*
variable: NAME ":" ("[" expression ".." expression "]" | TYPE) ["init" expression] ";"
module: "module" NAME (variable | command)* "endmodule"
renamed: "module" NAME "=" NAME "[" NAME "=" NAME ("," NAME "=" NAME)* "]" "endmodule"
command: action expression "->" outcome (ADDS outcome)* ";"
action: OPEN [NAME] "]"
outcome: expression ":" (updates | NAME) | (updates | expression) -> bare
updates: "(" PRIMED "=" expression ")" ("&" "(" PRIMED "=" expression ")")*
rewards: "rewards" [REWARD_NAME] reward* "endrewards"
reward: [action] expression COLON expression ";"
initial: INIT expression "endinit"
MODEL_TYPE.2: /(ctmc|stochastic)\b/i
PRIMED.3: /[^\W\d]\w*\s*['’]/
REWARD_NAME.2: /"[^"\n]*"/
OPEN: "["
COLON: ":"
INIT: "init"
"""
_PROPERTY = r"""
?start: constant | formula | label | expression
asked: "=" "?" -> value_asked | RELATES sum
bound: [RELATES sum] | "[" expression "," expression "]" -> between | "=" sum -> exactly
path: "X" expression -> next_step
    | "F" bound expression -> eventually
    | "G" bound expression -> always
    | expression "U" bound expression -> until
amount: "S" -> long_run
    | "I" "=" expression -> instant
    | "C" [RELATES expression] -> cumulative
    | "F" expression -> reach
"""
_OPERATORS = r"""
    | "P" asked "[" path "]" -> probability
    | "S" asked "[" expression "]" -> steady
    | "R" ["{" expression "}"] asked "[" amount "]" -> reward
"""


@v_args(inline=True)
class Builder(ExpressionBuilder):
    """Expressions become the project's own; every other rule stays a tree."""

    def name(self, token: Token) -> Expression:
        return {"true": True, "false": False}.get(token, Name(str(token)))

    def quoted(self, token: Token) -> Expression:
        return Name(str(token))


@cache
def _parser(is_property: bool) -> Lark:
    grammar = _EXPRESSIONS.replace("\n MORE", _OPERATORS.rstrip() if is_property else "") + (
        _PROPERTY if is_property else _MODEL
    )
    return Lark(grammar, parser="lalr", transformer=Builder())


def parse(text: str, file: str, *, is_property: bool = False, first_line: int = 1) -> Any:
    """Raises `InputError`."""
    if (place := too_deep_at(text)) is not None:
        raise InputError.at(file, first_line and first_line + text.count("\n", 0, place), TOO_DEEP)
    parser: Any = _parser(is_property).parse_interactive(text)
    try:
        return parser.resume_parse()
    except UnexpectedInput as error:
        is_over = getattr(getattr(error, "token", None), "type", "") == "$END"
        rest = text[error.pos_in_stream or 0 :].partition("\n")[0][:30]
        cause = "it ends too soon" if is_over else f"cannot read on from `{rest}`"
        line, message = error.line, f"{cause}. Check the brackets, and the `;` before this."
    except ValueError as error:
        line, message = parser.lexer_thread.state.line_ctr.line, str(error)
    raise InputError.at(file, first_line and first_line + max(line, 1) - 1, message)


def children(tree: Tree[Any], rule: str) -> list[Any]:
    return [each.children for each in tree.children if isinstance(each, Tree) and each.data == rule]
