"""The routes."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request
from fastapi.exceptions import RequestValidationError
from jinja2 import Environment, PackageLoader
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, ProcessCollector, generate_latest
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import PlainTextResponse, Response

import capplan
from capplan import phrases
from capplan.commands.declaration import Command
from capplan.commands.table import COMMANDS
from capplan.service import queries
from capplan.service.caller import RequestCaller
from capplan.service.gate import Gate, response
from capplan.service.pool import BUSY, Pool
from capplan.service.settings import LEAST_BYTES_A_SECOND, MAX_BODY_BYTES, Job, Reply, Settings, problem

_HERE = Path(__file__).parent
_TOO_LARGE = problem(413, f"The body is larger than the limit of {MAX_BODY_BYTES // 2**20} MiB. Send less.")
_CLIENT_GONE = Reply(499, "text/plain", b"")  # only for the log and the metrics, with the status that nginx uses
_BODY = {
    "required": True,
    "description": "The body is the file's text; or a form or JSON with `spec` or `model`, and the `files` it names.",
    "content": {"text/plain": {"schema": {"type": "string"}}, "multipart/form-data": {}, "application/json": {}},
}
_STATUSES: dict[int | str, dict[str, Any]] = {
    200: {"description": "The command's result. An infeasible spec is a result too."},
    408: {"description": "The body came too slowly."},
    413: {"description": "The body is too large."},
    422: {"description": "Bad input, as problem+json. Each of `problems` has a `file`, `line` and `message`."},
    503: {"description": "Overload. Try again after `Retry-After` seconds."},
    504: {"description": "The job stopped with no answer."},
    507: {"description": "The job passed the memory limit."},
}


def build_app(settings: Settings) -> FastAPI:
    pool = Pool(settings)
    registry = CollectorRegistry()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        try:
            await pool.start()
            yield
        finally:
            pool.stop()

    app = FastAPI(title="capplan", version=capplan.__version__, docs_url=None, redoc_url=None, lifespan=lifespan)
    app.add_middleware(Gate, settings=settings, registry=registry)
    app.add_exception_handler(RequestValidationError, _bad_parameters)
    app.add_exception_handler(HTTPException, _no_such_route)
    ProcessCollector(registry=registry)
    Gauge("capplan_jobs", "Jobs running or waiting.", registry=registry).set_function(lambda: pool.accepted)
    Gauge("capplan_workers_replaced", "Workers replaced so far.", registry=registry).set_function(lambda: pool.replaced)

    def add_job(path: str, command: str, kind: type[queries.Query], **described: Any) -> None:
        async def route(request: Request, query: Any) -> Response:
            return response(await _submitted(pool, request, command, query, settings))

        route.__annotations__["query"] = Annotated[kind, Query()]
        app.post(path, operation_id=command, responses=_STATUSES, openapi_extra={"requestBody": _BODY}, **described)(
            route
        )

    for command in COMMANDS.values():
        if command.inputs:
            add_job(f"/v1/{command.name}", command.name, queries.query_of(command), summary=_summary(command))
        else:
            _add_document(app, command)
    add_job("/page/plan", "plan", queries.PlanQuery, include_in_schema=False)

    @app.get("/healthz", summary="Whether the service is up")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/metrics", summary="Prometheus metrics")
    async def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    _add_pages(app, settings)
    return app


def _summary(command: Command) -> str:
    summary = command.summary.removesuffix(".")
    if len(command.inputs) > 1:
        summary += f", sent as {phrases.listing(f'`{each.roles[0]}`' for each in command.inputs.values())}"
    return summary


def _add_document(app: FastAPI, command: Command) -> None:
    """A command that takes no file gives the same text each time, and needs no worker."""

    def text() -> str:
        return command.run(RequestCaller(), {}, str).text or ""

    def data() -> dict[str, Any]:
        return dict(json.loads(text()))

    # FastAPI makes the operation's id from the name.
    route = partial(app.get, f"/v1/{command.name}", name=command.name, summary=_summary(command))
    if command.prints_json:
        route()(data)
    else:
        route(response_class=PlainTextResponse)(text)


async def _submitted(pool: Pool, request: Request, command: str, query: queries.Query, settings: Settings) -> Reply:
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        return _TOO_LARGE
    if pool.is_full:
        return BUSY
    pool.accepted += 1
    try:
        body = await _body_of(request, settings.patience)
        if len(body) > MAX_BODY_BYTES:
            return _TOO_LARGE
        job = Job(command, dict(query), request.headers.get("content-type", ""), body, settings.seconds)
        return await _unless_client_goes(request, pool.do(job))
    except TimeoutError:
        pace = f"{LEAST_BYTES_A_SECOND // 2**10} KiB a second"
        return problem(408, f"The body fell {settings.patience:g} s behind the least pace, {pace}. Send it again.")
    except ClientDisconnect:
        return _CLIENT_GONE
    finally:
        pool.accepted -= 1


async def _body_of(request: Request, patience: float) -> bytes:
    """Only until it is too large. Each chunk earns time, but a fast start does not pay for a long stall."""
    body, clock = bytearray(), asyncio.get_running_loop().time
    deadline = clock() + patience
    async with asyncio.timeout_at(deadline) as timeout:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BODY_BYTES:
                break
            deadline = min(deadline + len(chunk) / LEAST_BYTES_A_SECOND, clock() + patience)
            timeout.reschedule(deadline)
    return bytes(body)


async def _unless_client_goes(request: Request, work: Awaitable[Reply]) -> Reply:
    async def hang_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    working, listening = asyncio.ensure_future(work), asyncio.ensure_future(hang_up())
    try:
        await asyncio.wait((working, listening), return_when=asyncio.FIRST_COMPLETED)
        return working.result() if working.done() else _CLIENT_GONE
    finally:
        working.cancel()
        listening.cancel()


async def _bad_parameters(_: Request, error: Any) -> Response:
    faults = [
        {"file": str(each["loc"][1:2] and each["loc"][1]), "line": 0, "message": f"{each['msg']}. See /docs."}
        for each in error.errors()
    ]
    return response(problem(422, "\n".join(f"{each['file']}: {each['message']}" for each in faults), problems=faults))


async def _no_such_route(_: Request, error: Any) -> Response:
    return response(problem(error.status_code, "See /docs for the routes and their methods."))


def _examples() -> dict[str, Any]:
    """A wheel carries the example specs, and a checkout has them at its top."""
    folder = next((each for each in (_HERE / "examples", _HERE.parents[1] / "specs") if each.is_dir()), _HERE)
    paths = sorted(folder.glob("*.yaml"), key=lambda path: (path.stem != "web-shop", path.stem))
    data = {f"data/{path.name}": path.read_text(encoding="utf-8") for path in folder.glob("data/*.csv")}
    return {"specs": {path.stem: path.read_text(encoding="utf-8") for path in paths}, "files": data}


def _add_pages(app: FastAPI, settings: Settings) -> None:
    templates = Environment(loader=PackageLoader("capplan.service", "page"), autoescape=True)
    styles = (_HERE.parent / "rendering/templates/document.css", _HERE / "page/page.css")
    style = "".join(path.read_text(encoding="utf-8") for path in styles)
    script = (_HERE / "page/page.js").read_bytes()
    index = templates.get_template("index.html").render(examples=_examples(), has_token=bool(settings.token))
    docs = templates.get_template("docs.html").render(api=app.openapi())

    def add(path: str, content: str | bytes, kind: str) -> None:
        async def route() -> Response:
            return Response(content, media_type=kind)

        app.get(path, include_in_schema=False)(route)

    add("/", index, "text/html")
    add("/docs", docs, "text/html")
    add("/page/page.css", style, "text/css")
    add("/page/page.js", script, "text/javascript")
