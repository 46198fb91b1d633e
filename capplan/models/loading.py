"""A file or a string to a model of any kind."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from capplan.errors import InputError
from capplan.models.base import Model
from capplan.models.fields import ModelReading
from capplan.reading.files import File, Files, read_file
from capplan.reading.formats import OPEN_PSA_ROOTS, foreign_format, format_of
from capplan.reading.records import suggestion, validated
from capplan.reading.text import clean_text
from capplan.reading.yaml_tree import Text, folded, read_yaml, value_under

if TYPE_CHECKING:
    from capplan.reading.xml_tree import Element

Settings = Mapping[str, str | float]

MAX_HIERARCHY = 20
_KINDS = {
    "markov": ("markov", "MarkovModel"),
    "pool": ("pools.model", "PoolModel"),
    "petri": ("nets.model", "PetriModel"),
    "blocks": ("structures.model", "BlocksModel"),
    "fault_tree": ("structures.model", "FaultTreeModel"),
}


def load_model(
    path: str | Path,
    parameters: Settings | None = None,
    *,
    gate: str | None = None,
    mission_time: float | None = None,
    up: str | None = None,
    net: str | None = None,
    also: Sequence[str | Path] = (),
) -> Model:
    """Read a model file; `-` is standard input. Raises `InputError`.

    `parameters` override the file's. `gate` is a fault tree's top, `mission_time` the hours at which its
    probability is taken, and `up` says when a net or a PRISM model is up. `net` picks one of a file's nets by name.
    `also` has the other files of an Open-PSA model.
    """
    text, name = read_file(path)
    model = read_model(text, ModelReading(name, files=Files()), parameters, net, [read_file(each) for each in also])
    return model.chosen(gate=gate, mission_time=mission_time, up=up)


def loads_model(
    text: str | bytes,
    parameters: Settings | None = None,
    *,
    name: str = "<model>",
    files: Mapping[str, str | bytes] | None = None,
    gate: str | None = None,
    mission_time: float | None = None,
    up: str | None = None,
    net: str | None = None,
    also: Sequence[str] = (),
) -> Model:
    """As `load_model`, from text. The files that it or `also` names come from `files`, and never from the disk."""
    reading = ModelReading(name, files=Files(files or {}))
    others = [reading.files.text_of(each, "also") for each in also]
    model = read_model(clean_text(text, name), reading, parameters, net, others)
    return model.chosen(gate=gate, mission_time=mission_time, up=up)


def named_model(reference: str, place: object, outer: ModelReading) -> Model:
    """The model in a file that another names. Its faults are recorded with the other's."""
    within = (*outer.within, os.path.normpath(outer.file))

    def read(file: File) -> Model:
        if (plain := os.path.normpath(file.name)) in within:
            raise ValueError(f"{' → '.join([*within[within.index(plain) :], plain])} is a cycle of models. Break it.")
        if len(within) > MAX_HIERARCHY:
            raise ValueError(f"models are nested more than {MAX_HIERARCHY} deep. Check for a cycle, or flatten them.")
        if plain not in outer.loaded:
            outer.loaded[plain] = InputError([])  # so that a faulty file is read once, however many name it
            outer.loaded[plain] = read_model(
                file.text(), ModelReading(plain, files=outer.files, within=within, loaded=outer.loaded)
            )
        if isinstance(model := outer.loaded[plain], InputError):
            raise model
        assert isinstance(model, Model)
        outer.warnings.extend(each for each in model.warnings_as_a_part() if each not in outer.warnings)
        return model

    return outer.from_file(reference, place, read)


def read_model(
    text: str,
    reading: ModelReading,
    parameters: Settings | None = None,
    net: str | None = None,
    also: Sequence[tuple[str, str]] = (),
) -> Model:
    """`also` has the text and the name of each further file."""
    settings = {name: str(value) for name, value in (parameters or {}).items()}
    form = format_of(text, reading.file)
    if form == "foreign":
        raise InputError.at(reading.file, 1, str(foreign_format(text)))
    root = _xml_root(text, reading.file) if form == "xml" else None
    if also and not (root and root.tag in OPEN_PSA_ROOTS):
        cause = f"only an Open-PSA model may be in several files, and `{reading.file}` is not one."
        raise InputError.at(also[0][1], 1, f"{cause} Give one file; a file of queries goes after --properties.")
    if root and root.tag in ("project", "pnml"):
        from capplan.models.nets.greatspn import read_greatspn
        from capplan.models.nets.pipe import read_pnml

        return (read_pnml if root.tag == "pnml" else read_greatspn)(root, settings, net)
    if net is not None:
        raise InputError.at("--net", 0, "it picks a net from a GreatSPN or PNML file, and this is none. Leave it out.")
    if root:
        from capplan.models.open_psa.files import joined
        from capplan.models.open_psa.reading import read_open_psa

        return read_open_psa(joined(root, also, reading.files), settings)
    if form == "prism":
        from capplan.models.prism.reading import read_prism

        return read_prism(text, reading.file, settings)
    return _from_yaml(text, reading, settings)


def _xml_root(text: str, file: str) -> "Element":
    from capplan.reading.xml_tree import read_xml

    if (root := read_xml(text, file)).tag not in (*OPEN_PSA_ROOTS, "project", "pnml"):
        raise root.refusal(f"<{root.tag}> is not a known kind of model. Give Open-PSA, PNML or a GreatSPN project.")
    return root


def _from_yaml(text: str, reading: ModelReading, settings: Mapping[str, str]) -> Model:
    file = reading.file
    tree, reading.problems = read_yaml(text, file)
    given = value_under(tree, "kind")
    kind = next((kind for kind in _KINDS if isinstance(given, str) and folded(given) == folded(kind)), None)
    if given is None and value_under(tree, "tiers") is not None:
        raise InputError.at(file, tree.line, "this is a spec, not a model. Use `capplan evaluate` or `optimise`.")
    if kind is None:
        cause = "the file has no `kind`." if given is None else f"`kind: {str(given)[:40]}` is not a kind of model."
        raise InputError.at(file, getattr(given, "line", 1), f"{cause} {suggestion(str(given), _KINDS)}")
    definitions = value_under(tree, "parameters") or {}
    if not isinstance(definitions, dict):
        raise InputError.at(file, definitions.line, "`parameters` holds names and values, as in `{lambda: 1e-4}`.")
    for name in settings.keys() - definitions.keys():
        reading.note(definitions, f"there is no parameter `{name}` to set. {suggestion(name, definitions)}")
    reading.define({name: Text(settings[name]) if name in settings else value for name, value in definitions.items()})
    reading.named_model = named_model
    module, record = _KINDS[kind]
    model: Model = validated(getattr(import_module(f"capplan.models.{module}"), record), tree, reading)
    return model.changed(kind=kind, warnings=tuple(reading.warnings))
