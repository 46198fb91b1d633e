"""What a worker does with a request. Nothing here reads the disk: every file comes with the request."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from capplan.commands.declaration import Outcome, Source
from capplan.commands.table import COMMANDS
from capplan.errors import InputError, NoDesign, Stopped
from capplan.rendering import html
from capplan.rendering.document import Advised, with_advice
from capplan.rendering.formats import as_json, render
from capplan.service import planner
from capplan.service.caller import RequestCaller
from capplan.service.queries import PlanQuery
from capplan.service.settings import Job, Reply, problem
from capplan.service.uploads import unpacked

_TYPES = {
    "json": "application/json",
    "text": "text/plain",
    "markdown": "text/markdown",
    "csv": "text/csv",
    "html": "text/html",
}
_MOST_HEADER_BYTES = 1_500


def reply_to(job: Job, seconds_left: Callable[[], float]) -> Reply:
    """Work is asked to stop a little before its worker would be killed, so that it can give what it has."""

    def progress(_: str) -> None:
        if seconds_left() < 0.15 * job.seconds:
            raise Stopped("the service's time limit was reached")

    try:
        upload = unpacked(job.body, job.content_type, job.query["name"])
        if job.command == "plan":
            return Reply(200, _TYPES["json"], planner.plan(upload, PlanQuery(**job.query), progress).encode())
        command = COMMANDS[job.command]
        files = upload.files
        sources = {
            name: upload.sources(*each.roles) if each.repeats else Source(partial(upload.text, *each.roles), files)
            for name, each in command.inputs.items()
        }
        outcome = command.run(RequestCaller(job.query["format"], files, progress), job.query | sources, str)
        return _reply_with(outcome, job.query["format"])
    except InputError as error:
        return problem(422, str(error), problems=[vars(each) for each in error.problems[:100]])
    except NoDesign as reason:
        answer = {"status": "infeasible", "reason": str(reason), "warnings": reason.warnings, "notes": reason.notes}
        return Reply(200, _TYPES["json"], as_json(answer | {"remedies": reason.remedies}).encode())
    except Stopped as stop:
        return problem(504, f"Stopped with no answer: {stop}".rstrip(".") + ".")


def _reply_with(outcome: Outcome, form: Any) -> Reply:
    result = outcome.result
    assert result
    if form == "json":
        body = as_json(result)
    elif outcome.page is None and form == "text" and outcome.text:
        return Reply(200, _TYPES[form], outcome.text.encode(errors="replace"), _advice_as_headers(result))
    elif outcome.page is None:
        raise InputError.at("format", 0, "this result comes as JSON, with the file in `text`. Leave it out.")
    elif form == "html":
        body = html.as_document(with_advice(outcome.page(), result))
    else:
        body = render(result, outcome.page(), form)
    return Reply(200, _TYPES[form], body.encode(errors="replace"), _advice_as_headers(result) if form == "csv" else ())


def _advice_as_headers(result: Advised) -> tuple[tuple[str, str], ...]:
    """CSV has no place for sentences, nor has a file that a command makes.

    Each header is a JSON list, cut to a length that proxies pass.
    """
    headers = []
    for name, sentences in (("Capplan-Warnings", result.warnings), ("Capplan-Notes", result.notes)):
        shown = list(sentences[:20])
        while len(json.dumps(shown)) > _MOST_HEADER_BYTES:
            shown.pop()
        if len(shown) < len(sentences):
            shown.append(f"{len(sentences) - len(shown):,} more are in the JSON.")
        headers.append((name, json.dumps(shown)))
    return tuple(headers)
