"""The console's routes. Each rig's lie under /rig/<id>/, and a lone rig's also at the top."""

import logging
import mimetypes
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from anyio import CapacityLimiter, to_thread
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Mount, Route

from ...engine.errors import InputError
from ..contract.messages import BRAKES, COMMANDS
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
        offers_sign_in = any(booth.door.users.current() is not None for booth in booths)
        response = guard.turn_away(request, offers_sign_in) or await proceed(request)
        response.headers.update(_HEADERS)
        return response

    return Starlette(
        routes=[
            *(Mount(f"/rig/{name}", routes=routes) for name, routes in rigs.items()),
            *(overview if len(booths) > 1 else rigs[booths[0].id]),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=guarded)],
        exception_handlers=dict.fromkeys([InputError, BrokerError, StoreError, RefusedError], _refusal),
    )


class _Shop:
    """What all rigs share. Slow work has threads of its own, so that no stop waits for one."""

    def __init__(self, booths: Sequence[Booth], guard: Guard) -> None:
        self.booths, self._guard, self._throttle = booths, guard, Throttle()
        self.for_archive, self._for_hashing = CapacityLimiter(1), CapacityLimiter(1)

    def routes(self, booth: Booth | None = None) -> list[BaseRoute]:
        return [
            Route("/api/sign_in", partial(self._sign_in, booth), methods=["POST"]),
            Route("/api/sign_out", self._sign_out, methods=["POST"]),
        ]

    def visitor(self, booth: Booth, request: Request) -> Visitor | None:
        return booth.door.visitor(request.cookies, self._guard.trusts(request), self._guard.has_token(request))

    async def overview(self, request: Request) -> Response:
        return _json({"booths": [booth.glance(self.visitor(booth, request)) for booth in self.booths]})

    async def _sign_in(self, at: Booth | None, request: Request) -> Response:
        """At every rig that knows this name and password. At the others, whoever had this browser is signed out."""
        fields, address = await _fields(request), request.client.host if request.client else ""
        name, password = fields.get("name"), fields.get("password")
        if not (isinstance(name, str) and isinstance(password, str) and max(len(name), len(password)) <= LONGEST):
            raise InputError(f"Give a name and a password, each of at most {LONGEST} characters.")
        self._throttle.count(name, address)
        cookies = await to_thread.run_sync(
            lambda: {booth: booth.door.sign_in(name, password) for booth in self.booths}, limiter=self._for_hashing
        )
        if not (cookies[at] if at else any(cookies.values())):
            log.warning("A sign-in from %s has failed.", address)  # without the name, which may be a password
            raise RefusedError(401, "That name or password is wrong.")
        self._throttle.forgive(name, address)
        log.info("%s has signed in from %s.", name, address)
        return self._with_cookies(request, cookies)

    async def _sign_out(self, request: Request) -> Response:
        return self._with_cookies(request, {})

    def _with_cookies(self, request: Request, new: dict[Booth, str | None]) -> Response:
        response = _json({"ok": True})
        for booth in self.booths:
            if cookie := new.get(booth) or booth.door.lapsed(request.cookies):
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
            Route("/api/day", self._day),
            Route("/api/download/{file}", self._download),
        ]

    def _admitted(self, request: Request, right: str | None = None) -> Visitor:
        return admitted(self._shop.visitor(self._booth, request), right)

    async def _view(self, request: Request) -> Response:
        return _json(self._booth.view(self._admitted(request)) | {"has_neighbours": len(self._shop.booths) > 1})

    async def _command(self, request: Request) -> Response:
        if (name := request.path_params["name"]) not in COMMANDS:
            raise InputError("There is no such command.")
        fields = await _fields(request)
        visitor = self._admitted(request, needed_for(name, fields))
        fields = fields | {"by": visitor.name} if visitor.named else {"by": visitor.name} | fields
        limiter = self._for_brakes if name in BRAKES else self._for_commands
        return _json(await to_thread.run_sync(self._booth.feed.client.command, name, fields, limiter=limiter))

    async def _manual(self, request: Request) -> Response:
        self._admitted(request, MANUAL)
        fields, rig = await _fields(request), self._booth.manual
        if rig is None or not isinstance(readings := fields.get("readings", {}), dict):
            raise InputError("Set manual = true in [rig], and give the readings as an object.")
        rig.report(request.path_params["state"], fields.get("run_id"), readings)
        return _json({"ok": True})

    async def _history(self, request: Request) -> Response:
        process = request.query_params.get("process", self._booth.lab.process)
        return _json(await self._from_store(request, archive.history, process))

    async def _day(self, request: Request) -> Response:
        return _json(await self._from_store(request, archive.day, request.query_params.get("name", "")))

    async def _download(self, request: Request) -> Response:
        wanted = request.path_params["file"], request.query_params.get("day")
        name, content = await self._from_store(request, archive.download, *wanted)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(content, headers=headers, media_type=mimetypes.guess_type(name)[0])

    async def _from_store(self, request: Request, read: Callable[..., Any], *arguments: str | None) -> Any:
        self._admitted(request)
        return await to_thread.run_sync(read, self._booth.lab, *arguments, limiter=self._shop.for_archive)


def _files(start: str) -> list[BaseRoute]:
    async def send(file: Path, _: Request) -> Response:
        return Response(file.read_bytes(), media_type=_TYPES[file.suffix])

    files = {f"/{file.name}": file for file in _PAGE.iterdir() if file.suffix in (".js", ".css")}
    return [Route(path, partial(send, file)) for path, file in ({"/": _PAGE / start} | files).items()]


def _json(value: Any) -> Response:
    return Response(to_json(value, inf_nan_mode="null"), media_type="application/json")


def _refusal(_: Request, error: Exception) -> Response:
    if isinstance(error, RefusedError):
        headers = {"Retry-After": str(error.wait_s)} if error.wait_s else None
        return JSONResponse({"ok": False, "error": str(error)}, error.status, headers)
    return JSONResponse({"ok": False, "error": str(error)}, 400 if isinstance(error, InputError) else 503)


async def _fields(request: Request) -> dict[str, Any]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BYTES:
            break
    if not isinstance(fields := parse_json(body), dict):
        raise InputError("Send a JSON object.")
    return fields
