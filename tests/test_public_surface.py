"""What programs and files may rely on. `public_surface.json` may gain entries, but never lose or change one."""

import dataclasses
import inspect
import json
import re
import shlex
import typing
from pathlib import Path

import pytest
from typer.main import get_command

import capplan
from capplan.cli.app import build_app
from capplan.reading.records import Record

PINNED = Path(__file__).with_name("public_surface.json")
COMMANDS = get_command(build_app()).commands


def parts_of(hint, found, is_wanted, fields_of):
    """Each class that a type leads to, with its fields."""
    if isinstance(hint, type) and is_wanted(hint) and hint not in found:
        found[hint] = fields = fields_of(hint)
        for each in fields.values():
            parts_of(each, found, is_wanted, fields_of)
    for each in typing.get_args(hint):
        parts_of(each, found, is_wanted, fields_of)
    return found


def names():
    def written(each):
        default = "" if each.default is each.empty else f"={each.default!r}"
        return f"{'*' * (each.kind is each.KEYWORD_ONLY)}{each.name}{default}"

    public = {name: getattr(capplan, name) for name in capplan.__all__}
    return {
        name: ", ".join(map(written, inspect.signature(each).parameters.values()))
        if inspect.isfunction(each) or each is capplan.Service
        else "class"
        for name, each in public.items()
    }


def json_keys():
    found = {}
    for name in sorted(set(capplan.__all__) - {"Service"}):
        parts_of(getattr(capplan, name), found, dataclasses.is_dataclass, typing.get_type_hints)
    assert len({kind.__name__ for kind in found}) == len(found)
    return {kind.__name__: " ".join(fields) for kind, fields in found.items()}


def file_keys():
    from capplan.models.markov import MarkovModel
    from capplan.models.nets.model import PetriModel
    from capplan.models.pools.model import PoolModel
    from capplan.models.structures.model import BlocksModel, FaultTreeModel
    from capplan.spec.price_lists.keys import PriceList
    from capplan.spec.traffic.keys import TrafficFile

    def fields_of(kind):
        return {name: info.annotation for name, info in kind.model_fields.items()}

    found = {}
    for top in (capplan.Spec, TrafficFile, PriceList, MarkovModel, PoolModel, PetriModel, BlocksModel, FaultTreeModel):
        parts_of(top, found, lambda kind: issubclass(kind, Record), fields_of)
    keys = {}
    for kind in found:
        keys.setdefault(kind.__name__, set()).update(kind.known_keys().values(), kind.synonyms)
    return {name: " ".join(sorted(each)) for name, each in keys.items()}


def flags():
    return {
        name: " ".join("/".join(each.opts) if each.opts[0][0] == "-" else each.metavar for each in command.params)
        for name, command in COMMANDS.items()
    }


def routes():
    from capplan.service.app import build_app
    from capplan.service.settings import Settings

    paths = build_app(Settings("127.0.0.1", 1, 1, 1, 1, None, ())).openapi()["paths"]
    return {
        f"{method.upper()} {path}": " ".join(sorted(each["name"] for each in operation.get("parameters", [])))
        for path, operations in paths.items()
        for method, operation in operations.items()
    }


@pytest.mark.parametrize("part", [names, json_keys, file_keys, flags, routes])
def test_it_is_as_pinned(part):
    assert part() == json.loads(PINNED.read_text(encoding="utf-8"))[part.__name__]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_that_parses(name, command):
    assert "Example: capplan " in command(name, "--help").out
    example = re.search(r"Example: capplan \w+ ([^>\n]*)", COMMANDS[name].help)[1]
    assert COMMANDS[name].make_context(name, shlex.split(example)).args == []
