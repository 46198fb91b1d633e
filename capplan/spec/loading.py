"""A file or a string to a `Spec`."""

from collections.abc import Mapping
from pathlib import Path

from capplan.errors import InputError
from capplan.reading.files import Files, read_file
from capplan.reading.formats import foreign_format, format_of
from capplan.reading.records import validated
from capplan.reading.text import clean_text
from capplan.reading.yaml_tree import read_yaml, value_under
from capplan.spec.fields import SpecReading
from capplan.spec.spec import Origin, Spec

Overrides = Mapping[str, str | float | None]


def load(path: str | Path, *, overrides: Overrides | None = None) -> Spec:
    """Read a spec from a YAML or JSON file; `-` is standard input. Raises `InputError`.

    `overrides` replace its values as `--set` does: `{"targets.availability": "99.99%"}`. None removes a key.
    """
    return read_spec(*read_file(path), Files(), overrides)


def loads(
    text: str | bytes,
    *,
    name: str = "<spec>",
    files: Mapping[str, str | bytes] | None = None,
    overrides: Overrides | None = None,
) -> Spec:
    """Read a spec from its text. `name` stands for the file in messages. Raises `InputError`.

    The files that the spec names come from `files`, by name, and never from the disk.
    """
    return read_spec(clean_text(text, name), name, Files(files or {}), overrides)


def init() -> str:
    """The text of a commented starter spec."""
    return Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8")


def read_spec(text: str, name: str, files: Files, overrides: Overrides | None = None) -> Spec:
    if format_of(text, name) != "yaml":
        raise InputError.at(name, 1, foreign_format(text) or "this file is a model, not a spec. Use `capplan solve`.")
    tree, problems = read_yaml(text, name)
    if value_under(tree, "kind") is not None:
        raise InputError.at(name, tree.line, "this file has a `kind`, so it is a model. Use `capplan solve`.")
    if overrides:
        from capplan.spec.overrides import overridden

        tree = overridden(tree, overrides, "--set")
    return validated(Spec, tree, SpecReading(name, problems, files)).changed(origin=Origin(name, tree, files))


def varied(spec: Spec, values: Mapping[str, str]) -> Spec:
    """The spec read again, with these values of a sweep or a remedy. Raises `InputError`."""
    from capplan.spec.overrides import overridden

    origin = spec.origin
    tree = overridden(origin.tree, values, "--vary")
    read_again = validated(Spec, tree, SpecReading(origin.file, [], origin.files))
    return read_again.changed(origin=Origin(origin.file, tree, origin.files))
