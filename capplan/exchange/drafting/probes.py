"""Reading a draft, or a part of it, as any command would."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from capplan.errors import InputError, Problem
from capplan.exchange.drafting.outline import Outline
from capplan.exchange.writing import yaml_text
from capplan.exchange.writing.trees import as_read
from capplan.reading.files import Files
from capplan.spec.loading import read_spec
from capplan.system.compile import compile_spec
from capplan.system.system import System


class Destination(NamedTuple):
    """The `name` of the spec in messages, and where the files that it names come from."""

    name: str
    files: Files
    is_a_file: bool

    def system_in(self, text: str) -> System:
        """The lines of a text that is not written would tell a user nothing."""
        try:
            return compile_spec(read_spec(text, self.name, self.files))
        except InputError as error:
            raise InputError(map(self._reworded, error.problems)) from None

    def _reworded(self, problem: Problem) -> Problem:
        if problem.file == self.name:
            return Problem(self.name, 0, f"nothing is written, since the spec would be refused: {problem.message}")
        if "`where" in problem.message or "`kind" in problem.message or "`column:" in problem.message:
            flags = (
                "With `import`, give a traffic file's keys like `--traffic column=all`, and pick rows with `--where`."
            )
            return Problem(problem.file, problem.line, f"{problem.message} {flags}")
        return problem

    def system_of(self, tree: Mapping[str, Any]) -> System:
        return self.system_in("\n".join(yaml_text.block_lines(as_read(tree), width=100)))

    def loads_in(self, outline: Outline) -> System:
        """The demand and the requests, through tiers that have only their service times."""
        tiers = {
            name: {"availability": "99%", "count": 1}
            | {key: outline.get("tiers", name, key) for key in ("load_factor", "service_time")}
            for name in outline.names("tiers")
        }
        requests = {
            name: {key: outline.get("requests", name, key) for key in ("share", "calls")}
            for name in outline.names("requests")
        }
        parts = {"demand": outline.get("demand"), "tiers": tiers, "requests": requests}
        return self.system_of({key: each for key, each in parts.items() if each})
