"""The console's routes. Each rig's lie under /rig/<id>/, and a lone rig's also at the top."""

import logging
import mimetypes
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from anyio import CapacityLimiter, move_on_after, to_thread
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Mount, Route

from ...engine.errors import InputError
from ..contract.messages import COMMANDS, brake_called, read_request
from ..mqtt.client import NoReplyError
from ..mqtt.connection import BrokerError
from ..parsing.payloads import MAX_BYTES, parse_json
from ..store.database import StoreError
from . import archive
from .booth import Booth
from .door import Throttle
from .guard import Guard, set_cookie
from .roles import MANUAL, RefusedError, Visitor, admitted, needed_for
from .users import LONGEST

log = logging.getLogger(__name__)

_PAGE = Path(__file__).with_name("page")
_BODY_OF_A_STOP_S = 0.1
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cache-Control": "no-store",
}


def create_app(booths: Sequence[Booth], guard: Guard) -> Starlette:
    shop = _Shop(booths, guard)
    rigs = {booth.id: _Rig(booth, shop).routes() for booth in booths}
    overview = [*_files("booths.html"), Route("/api/booths", shop.overview), *shop.routes()]

    async def guarded(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
        offers_sign_in = not guard.trusts(request) and any(booth.door.users.current() is not None for booth in booths)
        response = guard.turn_away(request, offers_sign_in) or await proceed(request)
        response.headers.update(_HEADERS)
        return response

    return Starlette(
        routes=[
            *(Mount(f"/rig/{name}", routes=routes) for name, routes in rigs.items()),
            *(overview if len(booths) > 1 else rigs[booths[0].id]),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=guarded)],
        exception_handlers=dict.fromkeys(
            [InputError, BrokerError, StoreError, RefusedError, ClientDisconnect], _refusal
        ),
    )


class _Shop:
    """What all rigs share. Slow work has threads of its own, so that no stop waits for one."""

    def __init__(self, booths: Sequence[Booth], guard: Guard) -> None:
        self.booths, self._guard, self._throttle = booths, guard, Throttle()
        self.for_archive, self._for_signing = CapacityLimiter(1), CapacityLimiter(1)

    def routes(self, booth: Booth | None = None) -> list[BaseRoute]:
        return [
            Route("/api/sign_in", partial(self._sign_in, booth), methods=["POST"]),
            Route("/api/sign_out", self._sign_out, methods=["POST"]),
        ]

    def visitor(self, booth: Booth, request: Request) -> Visitor:
        return booth.door.visitor(request.cookies, self._guard.trusts(request), self._guard.has_token(request))

    async def overview(self, request: Request) -> Response:
        return _json({"booths": [booth.glance(self.visitor(booth, request)) for booth in self.booths]})

    async def _sign_in(self, at: Booth | None, request: Request) -> Response:
        """Sign in at every rig that knows this name and password."""
        fields, address = await _fields(request), request.client.host if request.client else ""
        name, password = fields.get("name"), fields.get("password")
        if not (isinstance(name, str) and isinstance(password, str) and max(len(name), len(password)) <= LONGEST):
            raise InputError(f"Give a name and a password, each of at most {LONGEST} characters.")
        self._throttle.count(name, address)
        cookies = await to_thread.run_sync(
            lambda: {booth: booth.door.sign_in(name, password) for booth in self.booths}, limiter=self._for_signing
        )
        if not (cookies[at] if at else any(cookies.values())):
            log.warning("A sign-in from %s has failed.", address)  # without the name, which may be a password
            raise RefusedError(401, "That name or password is wrong.")
        self._throttle.forgive(name, address)
        log.info("%s has signed in from %s.", name, address)
        return await self._with_cookies(request, cookies)

    async def _sign_out(self, request: Request) -> Response:
        return await self._with_cookies(request, {})

    async def _with_cookies(self, request: Request, new: dict[Booth, str | None]) -> Response:
        """A response that sets the new cookies. Whoever had this browser before is signed out."""
        response = _json({"ok": True})
        for booth in self.booths:
            ended = await to_thread.run_sync(booth.door.sign_out, request.cookies, limiter=self._for_signing)
            if cookie := new.get(booth) or ended:
                set_cookie(request, response, booth.door.cookie, cookie)
        return response


class _Rig:
    def __init__(self, booth: Booth, shop: _Shop) -> None:
        self._booth, self._shop = booth, shop
        self._for_brakes, self._for_commands = CapacityLimiter(40), CapacityLimiter(10)

    def routes(self) -> list[BaseRoute]:
        return [
            *_files("index.html"),
            *self._shop.routes(self._booth),
            Route("/api/view", self._view),
            Route("/api/command/{name}", self._command, methods=["POST"]),
            Route("/api/manual/{state}", self._manual, methods=["POST"]),
            Route("/api/history", self._history),
            Route("/api/day", partial(self._look_up, archive.day)),
            Route("/api/parts", partial(self._look_up, archive.find_parts)),
            Route("/api/part", partial(self._look_up, archive.part)),
            Route("/api/download/{file}", self._download),
        ]

    def _admitted(self, request: Request, right: str | None = None) -> Visitor:
        return admitted(self._shop.visitor(self._booth, request), right)

    async def _view(self, request: Request) -> Response:
        return _json(self._booth.view(self._admitted(request)) | {"has_neighbours": len(self._shop.booths) > 1})

    async def _command(self, request: Request) -> Response:
        if brake := brake_called(name := request.path_params["name"]):
            return await self._stop(request, brake)
        if name not in COMMANDS:
            raise InputError("There is no such command.")
        fields, tapped_at = await _tap(request)
        fields = _signed(fields, self._admitted(request, needed_for(name, fields)))
        return _json(await to_thread.run_sync(self._booth.command, name, fields, tapped_at, limiter=self._for_commands))

    async def _stop(self, request: Request, name: str) -> Response:
        """Send a stop. The request's body can only say who and why, so it may be anything, or never come."""
        visitor, body = self._admitted(request, name), b""
        with move_on_after(_BODY_OF_A_STOP_S), suppress(ClientDisconnect):
            body = await _body(request)
        said = read_request(name, body)
        fields = {key: value for key in ("id", "by", "reason") if (value := getattr(said, key))}
        await_reply = self._booth.stop(name, _signed(fields, visitor))
        return _json(await to_thread.run_sync(await_reply, limiter=self._for_brakes))

    async def _manual(self, request: Request) -> Response:
        visitor = self._admitted(request, MANUAL)
        (fields, tapped_at), rig, state = await _tap(request), self._booth.manual, request.path_params["state"]
        if rig is None or not isinstance(readings := fields.get("readings", {}), dict):
            raise InputError("Set manual = true in [rig], and give the readings as an object.")
        if state != "aborted" and (why := self._booth.why_lapsed(state, tapped_at)):
            raise InputError(why)
        rig.report(state, fields.get("run_id"), readings, visitor.name)
        return _json({"ok": True})

    async def _history(self, request: Request) -> Response:
        process = request.query_params.get("process", self._booth.rig.default.name)
        return _json(await self._from_store(request, archive.history, process))

    async def _look_up(self, read: Callable[..., Any], request: Request) -> Response:
        return _json(await self._from_store(request, read, request.query_params.get("name", "")))

    async def _download(self, request: Request) -> Response:
        wanted = request.path_params["file"], request.query_params.get("part") or request.query_params.get("day")
        name, content = await self._from_store(request, archive.download, *wanted)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(content, headers=headers, media_type=mimetypes.guess_type(name)[0])

    async def _from_store(self, request: Request, read: Callable[..., Any], *arguments: str | None) -> Any:
        self._admitted(request)
        return await to_thread.run_sync(read, self._booth.rig, *arguments, limiter=self._shop.for_archive)


def _files(start: str) -> list[BaseRoute]:
    async def send(file: Path, _: Request) -> Response:
        return Response(file.read_bytes(), media_type=_TYPES[file.suffix])

    files = {f"/{file.name}": file for file in _PAGE.iterdir() if file.suffix in (".js", ".css")}
    return [Route(path, partial(send, file)) for path, file in ({"/": _PAGE / start} | files).items()]


def _json(value: Any) -> Response:
    return Response(to_json(value, inf_nan_mode="null"), media_type="application/json")


def _refusal(_: Request, error: Exception) -> Response:
    said: dict[str, Any] = {"ok": False, "error": str(error)}
    match error:
        case RefusedError():
            headers = {"Retry-After": str(error.wait_s)} if error.wait_s else None
            return JSONResponse(said | ({"you": error.visitor.view()} if error.visitor else {}), error.status, headers)
        case InputError():
            return JSONResponse(said | {"plain": error.plain}, 400)
        case NoReplyError():
            return JSONResponse(said | {"got_to": "broker" if error.has_reached_broker else "unknown"}, 503)
    return JSONResponse(said, 503)


def _signed(fields: dict[str, Any], visitor: Visitor) -> dict[str, Any]:
    return fields | {"by": visitor.name} if visitor.named else {"by": visitor.name} | fields


async def _tap(request: Request) -> tuple[dict[str, Any], float]:
    """The fields, and when they were asked for by our clock: `tapped_at`, but no later than the request came."""
    came_at, fields = time.time(), await _fields(request)
    tapped_at = fields.pop("tapped_at", came_at)
    if type(tapped_at) not in (int, float) or not tapped_at >= 0:
        raise InputError("tapped_at must be seconds since 1970, by the clock that `now` in api/view shows.")
    return fields, min(tapped_at, came_at)


async def _fields(request: Request) -> dict[str, Any]:
    if not isinstance(fields := parse_json(await _body(request)), dict):
        raise InputError("Send a JSON object.")
    return fields


async def _body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BYTES:
            break
    return body
