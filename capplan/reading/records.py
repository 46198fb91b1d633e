"""A YAML tree to validated pydantic records, with every fault reported at its line."""

import re
from bisect import bisect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, model_validator

from capplan.errors import InputError, Problem
from capplan.reading.files import File, Files
from capplan.reading.yaml_tree import Block, Text, block_at, folded, value_under

Value = TypeVar("Value")
R = TypeVar("R", bound="Record")

_MOST_PROBLEMS, _MOST_COMPARED = 100, 200
_EXPECTED = {
    "model_type": "expected keys and values here, as in `key: value`.",
    "dict_type": "expected names and values here, as in `name: value`.",
    "tuple_type": "expected a list here, as in `[a, b]`.",
    "string_type": "expected text here.",
    "too_short": "it is empty. Give at least one.",
}


class Reported(ValueError):
    """A value cannot be read, and its faults are recorded already."""


def problem_at(file: str, line: int, message: str) -> Problem:
    """A value may come from a flag, which has no lines."""
    return Problem(file, 0 if file.startswith("--") else line, message)


@dataclass
class Reading:
    """What the validators of one file share."""

    file: str
    problems: list[Problem] = field(default_factory=list)
    files: Files = field(default_factory=lambda: Files({}))
    warnings: list[str] = field(default_factory=list)

    def note(self, place: object, message: str) -> None:
        """Record a fault at the line of `place`, and go on reading."""
        self.problems.append(self._at(place, message))

    def warn(self, place: object, message: str) -> None:
        """Record that what is at `place` may not mean what its author meant."""
        if (warning := str(self._at(place, message))) not in self.warnings:
            self.warnings.append(warning)

    def _at(self, place: object, message: str) -> Problem:
        return problem_at(getattr(place, "file", "") or self.file, getattr(place, "line", 0) or 1, message)

    def record(self, kind: type[R], tree: Any) -> R:
        """A record that must be sound before reading can go on. Its faults are recorded with the rest."""
        faults_before = len(self.problems)
        record = kind.model_validate(tree, context=self)
        if len(self.problems) > faults_before:
            raise Reported
        return record

    def from_file(self, reference: str, place: object, read: Callable[[File], Value]) -> Value:
        """What `read` makes of another file. Its faults are recorded with this one's."""
        try:
            return read(self.files.find(reference, self.file))
        except InputError as error:
            self.problems += error.problems
        except FileNotFoundError as error:
            self.note(place, str(error))
        raise Reported


class Place:
    """Where a record and its keys were written. Records that differ only in this are equal."""

    def __init__(self, file: str = "<input>", line: int = 1, keys: Mapping[str, int] | None = None) -> None:
        self.file, self.line, self.keys = file, line, keys or {}

    def problem(self, key: str, message: str) -> Problem:
        """At the key's line, or at the record's where it has no such key."""
        return problem_at(self.file, self.keys.get(key, self.line), message)

    def refusal(self, key: str, message: str) -> InputError:
        return InputError([self.problem(key, message)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Place)

    def __hash__(self) -> int:
        return 0


class Record(BaseModel):
    """An immutable record whose keys are read in any letter case and spelling."""

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)

    synonyms: ClassVar[dict[str, str]] = {}
    hints: ClassVar[dict[str, str]] = {}  # the remedy for an unknown key, by a pattern of its folded form
    may_be_empty: ClassVar[tuple[str, ...]] = ()  # keys that say the same with no value as when they are left out
    place: Place = Field(default=Place(), exclude=True, repr=False)

    @classmethod
    def known_keys(cls) -> dict[str, str]:
        """The field that each key stands for, by the key's folded form."""
        return _fields_by_key(cls)

    @classmethod
    def arrange(cls, entries: Block, reading: Any) -> Any:
        """Turn shorthand into the record's fields, and note faults among the keys that are present."""
        return entries

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        """The mapping that a lone value stands for."""
        return value

    @classmethod
    def built(cls, entries: Any, validate: Callable[[Any], Self], reading: Any) -> Self:
        """The record of these arranged entries."""
        return validate(entries)

    def faults(self) -> Iterable[tuple[str, str]]:
        """The key and message of each fault that takes several valid fields to see."""
        return ()

    def problems(self) -> Iterable[Problem]:
        """The faults at their lines. A record overrides this to blame a line of one of its parts."""
        return (self.problem(key, message) for key, message in self.faults())

    def problem(self, key: str, message: str) -> Problem:
        return self.place.problem(key, message)

    def refusal(self, key: str, message: str) -> InputError:
        return self.place.refusal(key, message)

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, value: Any, validate: Callable[[Any], Self], info: ValidationInfo) -> Self:
        reading = info.context
        if not isinstance(reading, Reading) or isinstance(value, cls):
            return validate(value)
        value = value if isinstance(value, dict) else cls.from_shorthand(value)
        if not isinstance(value, dict):
            return validate(value)
        faults_before = len(reading.problems)
        entries = cls._with_known_keys(value, reading)
        lines = {str(key): getattr(key, "line", 0) or entries.line for key in entries}
        entries = cls.arrange(entries, reading)
        entries["place"] = Place(entries.file or reading.file, entries.line or 1, lines)
        record = cls.built(entries, validate, reading)
        if len(reading.problems) == faults_before:
            reading.problems += islice(record.problems(), _MOST_PROBLEMS)
        return record

    @classmethod
    def _with_known_keys(cls, given: dict[str, Any], reading: Reading) -> Block:
        known = cls.known_keys()
        entries = block_at(given, {})
        for key, value in given.items():
            name = known.get(folded(str(key)))
            if name is None and len(reading.problems) > _MOST_PROBLEMS:
                continue
            if name is None and (hint := hint_for(str(key), cls.hints)):
                reading.note(key, f"unknown key `{key}`. {hint}")
            elif name is None:
                reading.note(key, _unknown_key(str(key), value, known))
                # Reading on as the key that was meant spares the user a second, misleading fault.
                meant = nearest(str(key), known.values())
                if meant and value is not None and all(known.get(folded(str(k))) != meant for k in given):
                    entries[meant] = value
            elif name in entries:
                reading.note(key, f"`{key}` repeats `{name}`, which is already given here. Remove one.")
            elif value is None and name in cls.may_be_empty:
                continue
            elif value is None:
                reading.note(key, f"`{key}` has no value. Give one (indent what belongs to it), or remove it.")
            else:
                entries[Text(name, reading.file, getattr(key, "line", 0))] = value
        return entries


@cache
def _fields_by_key(kind: type[Record]) -> dict[str, str]:
    names = [info.alias or name for name, info in kind.model_fields.items() if not info.exclude]
    return {folded(name): name for name in names} | {folded(key): to for key, to in kind.synonyms.items()}


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    from difflib import get_close_matches

    by_lower_case = {name.lower(): name for name in known}
    names = sorted(by_lower_case)
    first = max(min(bisect(names, word.lower()) - _MOST_COMPARED // 2, len(names) - _MOST_COMPARED), 0)
    matches = get_close_matches(word.lower()[:100], names[first : first + _MOST_COMPARED], n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """The sentence that follows "unknown ...": the nearest known name, or all of them."""
    names = list(dict.fromkeys(map(str, known)))
    if meant := nearest(word, names, cutoff):
        return f"Did you mean `{meant}`?"
    return f"Use one of: {', '.join(names[:30])}." if names else "None is defined."


def hint_for(key: str, hints: Mapping[str, str]) -> str | None:
    """For a key that is no misspelling, so that the nearest known one would mislead."""
    return next((hint for pattern, hint in hints.items() if re.fullmatch(pattern, folded(key))), None)


def _unknown_key(key: str, value: object, known: dict[str, str]) -> str:
    if ":" in key and value is None:
        return f"`{key}` needs a space after its colon."
    return f"unknown key `{key}`. {suggestion(key, known.values())}"


def validated(kind: type[R], tree: Any, reading: Reading) -> R:
    """The record that a tree describes, or an `InputError` with all of its faults."""
    try:
        record = kind.model_validate(tree, context=reading)
    except ValidationError as error:
        reported = set()
        for detail in error.errors(include_url=False):
            # A tier's default is read again for each of its options.
            fault = (id(detail["input"]), detail["loc"][:2], detail["loc"][-1:], detail["msg"])
            if fault in reported:
                continue
            reported.add(fault)
            if isinstance(detail.get("ctx", {}).get("error"), Reported):
                continue
            if detail["type"] != "too_short" or not detail["input"]:  # a list of faulty items counts as empty
                reading.note(detail["input"], _message(detail))
        raise InputError(reading.problems) from None
    if reading.problems:
        raise InputError(reading.problems)
    return record


def _message(detail: Mapping[str, Any]) -> str:
    path = [str(step + 1 if isinstance(step, int) else step) for step in detail["loc"] if step not in ("[key]", "")]
    if path[2:4] == ["options", *path[1:2]]:
        del path[2:4]  # the tier holds its one option's keys itself
    if detail["type"] == "missing":
        return f"{'.'.join(path[:-1]) or 'the file'} has no `{path[-1]}`. Add it."
    if detail["type"] == "value_error":
        cause = str(detail["ctx"]["error"])
    else:
        cause = _EXPECTED.get(detail["type"], f"{detail['msg']}.")
    value = detail["input"]
    shown = f" is `{str(value)[:60]}`" if isinstance(value, str | int | float) else ""
    return f"{'.'.join(path)}{shown}: {cause}"


def named_records(value: Any, reading: Reading) -> Any:
    """`{name: {...}}` or `[{name: ..., ...}]`, as a mapping by name whose items hold their `name`."""
    if isinstance(value, dict):
        items = list(value.items())
    elif isinstance(value, list):
        items = [(value_under(item, "name") if isinstance(item, dict) else None, item) for item in value]
    else:
        return value
    records = block_at(value, {})
    for name, item in items:
        if not isinstance(name, str) or not name:
            reading.note(value if item is None else item, "this item has no `name`. Add one.")
        elif name in records:
            reading.note(name, f"`{name}` is given twice. Rename or remove one.")
        elif not isinstance(item, dict):
            reading.note(name, f"`{name}` needs its own keys: indent them below it, or put them in braces.")
        else:
            rest = {key: each for key, each in item.items() if folded(str(key)) != "name"}
            records[name] = block_at(name, {**rest, "name": name})
    return records


def names_of(records: object) -> list[str]:
    """The names in what `named_records` takes."""
    if isinstance(records, list):
        records = [value_under(item, "name") for item in records if isinstance(item, dict)]
    return [name for name in records if isinstance(name, str)] if isinstance(records, list | dict) else []


def one_of(*words: str, **synonyms: str) -> Callable[[object], str]:
    """A reader for one of a few words, in any letter case."""
    by_folded = {folded(word): word for word in words} | {folded(key): to for key, to in synonyms.items()}

    def read(value: object) -> str:
        if not isinstance(value, str) or folded(value) not in by_folded:
            raise ValueError(f"expected one of: {', '.join(words)}.")
        return by_folded[folded(value)]

    return read
