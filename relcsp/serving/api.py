"""The routes: the page's files, and one for each question."""

import asyncio
import contextvars
import json
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from relcsp.model import limits
from relcsp.model.errors import Error, TimeUpError
from relcsp.serving import answering, messages
from relcsp.serving.guard import MOST_BODY_BYTES, Guard, Hosts
from relcsp.serving.source import Source, Version

_PAGE = {"": "text/html", "app.js": "text/javascript", "style.css": "text/css"}
_QUESTIONS: dict[str, tuple[Callable[[Version, Any], Any], Any, Any]] = {
    "options": (answering.options, messages.OptionsQuestion, messages.Options),
    "count": (answering.count, messages.Question, messages.Count),
    "explain": (answering.explain, messages.WishQuestion, messages.Conflict),
    "closest": (answering.closest, messages.WishQuestion, messages.Product),
    "sample": (answering.sample, messages.SampleQuestion, list[dict[str, messages.Value | None]]),
    "solutions.csv": (answering.solutions_csv, messages.RowsQuestion, None),
}
_SECONDS_A_TURN = 0.06
_MOST_REQUEST_BYTES_OF_MEMORY = 2 * 10**9


def application(source: Source, title: str, hosts: Hosts, time_limit: float) -> FastAPI:
    about = f"A request may have {MOST_BODY_BYTES:,} bytes, and may take {time_limit:g} s."
    refusals: Any = {status: {"model": messages.Failure} for status in (400, 413, 422)}
    # FastAPI's own documentation pages load their scripts from elsewhere.
    app = FastAPI(
        title=title, version="1", description=about, docs_url=None, redoc_url=None, responses=refusals
    )
    app.add_middleware(Guard, hosts=hosts)
    app.add_exception_handler(HTTPException, _refused)
    app.add_exception_handler(RequestValidationError, _refused)
    app.add_exception_handler(Error, _refused)
    for name, kind in _PAGE.items():
        app.get(f"/{name}", include_in_schema=False)(_file(name or "index.html", kind))

    @app.get("/api/status", response_model=messages.Status)
    async def status() -> Response:
        """Whether the input has changed, or is broken."""
        return _json(answering.status(source.current))

    @app.get("/api/model", response_model=messages.Model)
    def model() -> Response:
        """The names of the variables and costs."""
        return _json(answering.model(source.current, title))

    turn = asyncio.Lock()
    for name, (answer, question, result) in _QUESTIONS.items():
        route = _route(source, answer, question, time_limit, turn)
        content: dict[str, Any] = {} if result else {"content": {"text/csv": {}}}
        app.post(
            f"/api/{name}",
            name=answer.__name__,
            description=answer.__doc__,
            response_model=result,
            responses={200: content},
        )(route)
    return app


def _file(name: str, kind: str) -> Callable[[], Any]:
    content = (files("relcsp.serving") / "page" / name).read_bytes()

    async def file() -> Response:
        return Response(content, media_type=kind)

    return file


def _route(
    source: Source, answer: Callable[[Version, Any], Any], kind: Any, seconds: float, turn: asyncio.Lock
) -> Callable[..., Any]:
    outer = contextvars.copy_context()

    def respond(question: Any) -> Response:
        try:
            with limits.within(seconds, min(limits.memory(), _MOST_REQUEST_BYTES_OF_MEMORY)):
                found = answer(source.current, question)
        except TimeUpError:
            raise HTTPException(422, f"the answer takes longer than a request may: {seconds:g} s") from None
        return Response(found, media_type="text/csv") if isinstance(found, bytes) else _json(found)

    async def route(question: kind) -> Response:
        # Threads only slow each other down, so quick requests take turns, and a slow one steps aside.
        async with turn:
            work = asyncio.ensure_future(run_in_threadpool(outer.copy().run, respond, question))
            await asyncio.wait([work], timeout=_SECONDS_A_TURN)
        return await work

    return route


def _json(content: Any, status: int = 200) -> Response:
    try:
        text = to_json(content, fallback=str)
    except ValueError:  # A file's name, or a request, may hold text that is not Unicode.
        text = json.dumps(content, default=str).encode()
    return Response(text, status, media_type="application/json")


async def _refused(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _json({"error": error.detail}, error.status_code)
    if not isinstance(error, RequestValidationError):
        return _json({"error": str(error)}, 422)
    first = error.errors()[0]
    if first["type"] == "json_invalid" or len(first["loc"]) < 2:
        return _json({"error": "the body must be a JSON object, sent as application/json"}, 400)
    field, *inner = first["loc"][1:]
    if field in ("choices", "wishes") and inner:
        return _json({"error": f"{field}: {inner[0]!r} needs a value or a list of values"}, 422)
    return _json({"error": f"{field}: {first['msg']}"}, 422)
