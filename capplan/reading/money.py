"""Amounts of money, with their currency and the period that they are per."""

import re
from fractions import Fraction
from typing import NamedTuple

from capplan.reading.numbers import as_text
from capplan.reading.quantities import SCALED, scaled_number, split_per

_DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"}
_CODES_OF_SIGN = {
    "$": _DOLLARS,
    "€": {"EUR"},
    "£": {"GBP"},
    "¥": {"JPY", "CNY"},
    "₹": {"INR"},
    "KR": {"SEK", "NOK", "DKK"},
    "ZŁ": {"PLN"},
}
_SPELLINGS = {
    "EURO": "EUR",
    "EUROS": "EUR",
    "DOLLARS": "$",
    "US$": "USD",
    "A$": "AUD",
    "C$": "CAD",
    "R$": "BRL",
}
_OTHER_CODES = "BRL CHF CZK HUF RON TRY RUB UAH ZAR KRW TWD THB IDR MYR PHP VND ILS AED SAR ARS CLP COP NGN"
_KNOWN = {*_CODES_OF_SIGN, *_OTHER_CODES.split(), *"₩₽₺₪"}.union(*_CODES_OF_SIGN.values())
# Prices in these are written with a decimal point everywhere, so `1,200` and `1.200` are clear.
_WITH_DECIMAL_POINT = {"$", "£", "¥", "₹", "₩", "GBP", "JPY", "CNY", "INR", "KRW", *_DOLLARS}
_CURRENCY = r"(?:[A-Za-z]{0,2}[$€£¥₹₩₽₺₪]|[^\W\d]{2,12})"


class Money(NamedTuple):
    amount: Fraction
    currency: str | None
    per_seconds: Fraction | None


def read_money(value: object, label: str | None = None) -> Money:
    """`$1,200/mo`, `291,67 €` or `0.096/h`. The spec's own currency `label` is accepted too."""
    text = as_text(value)
    if re.search(r"/ ?[mM]$", text):
        raise ValueError("`/m` could be per minute or per month. Write `/min` or `/month`.")
    amount, seconds = split_per(text)
    amount = re.sub(r"(?<=\d)[,.]-(?!\d)", "", amount)
    amount = re.sub(rf"^-({_CURRENCY}) ?", r"\1-", amount)
    match = re.fullmatch(rf"(?:(?P<before>{_CURRENCY}) ?)?{SCALED}(?: ?(?P<after>{_CURRENCY}))?", amount)
    if not match:
        raise ValueError("expected money, such as 450, `$1,200/mo` or `0.096/h`.")
    currencies = [_currency(word, label) for word in (match["before"], match["after"]) if word]
    if len(currencies) == 2 and not same_currency(*currencies):
        raise ValueError("it names two currencies. Keep one.")
    currency = currencies[-1] if currencies else None
    number = match["number"]
    if currency and currency not in _WITH_DECIMAL_POINT and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number):
        small, large = number.replace(",", ".").rstrip("0").rstrip("."), re.sub("[.,]", "", number)
        unmistakable = number.replace(",", ".") + "0"
        raise ValueError(f"it could mean {small} or {large}. Write {large} or {unmistakable}.")
    return Money(scaled_number(match), currency, seconds)


def _currency(word: str, label: str | None) -> str:
    name = _SPELLINGS.get(word.upper(), word.upper())
    if name not in _KNOWN and name != (label or "").upper():
        raise ValueError(f"`{word}` is not a known currency. Remove it, or name it with `currency: {word}`.")
    return name


def same_currency(first: str, second: str) -> bool:
    def codes(name: str) -> set[str]:
        name = _SPELLINGS.get(name.upper(), name.upper())
        return _CODES_OF_SIGN.get(name, {name})

    return bool(codes(first) & codes(second))
