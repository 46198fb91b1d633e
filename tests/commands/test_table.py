"""The command line and the service offer the same commands, with the same options and defaults."""

import pytest
from typer.main import get_command

from capplan.cli.app import build_app
from capplan.service.app import build_app as build_service
from capplan.service.settings import Settings

FLAGS = get_command(build_app()).commands
ROUTES = build_service(Settings("127.0.0.1", 1, 1, 1, 1, None, ())).openapi()["paths"]
# What writes a file or picks a machine.
NEVER_IN_A_REQUEST = {"plot", "output", "diagram", "workers", "scheduler", "force", "kustomize"}


def test_every_command_but_serve_has_a_route():
    assert {f"/v1/{name}" for name in FLAGS.keys() - {"serve", "optimize"}} == {each for each in ROUTES if "v1" in each}


def test_the_schema_is_described_as_an_object():
    assert ROUTES["/v1/schema"]["get"]["responses"]["200"]["content"]["application/json"]["schema"]["type"] == "object"


@pytest.mark.parametrize("name", [path.removeprefix("/v1/") for path, methods in ROUTES.items() if "post" in methods])
def test_a_route_has_the_flags_of_its_command(name):
    flags = {
        each.opts[0][2:].replace("-", "_"): getattr(each.default, "value", each.default)
        for each in FLAGS[name].params
        if each.opts[0].startswith("--")
    }
    query = {each["name"]: each["schema"].get("default") for each in ROUTES[f"/v1/{name}"]["post"]["parameters"]}
    assert flags.keys() - query.keys() == flags.keys() & NEVER_IN_A_REQUEST
    arguments = {each.name for each in FLAGS[name].params}  # further files follow the first, with no flag
    assert query.keys() - flags.keys() - arguments == ({"name", "up"} if name == "convert" else {"name"})
    for key in flags.keys() & query.keys() - {"format"}:
        assert (flags[key] or None) == (query[key] or None), key
