"""The console's routes, and the guard that keeps other sites and strangers away from them."""

import hashlib
import hmac
import ipaddress
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from ...engine.errors import InputError
from ..contract.messages import COMMANDS
from ..mqtt.connection import BrokerError
from ..parsing.payloads import MAX_BYTES, parse_json
from .feed import Feed
from .manual import ManualRig

_FILES = {
    "/": ("index.html", "text/html"),
    "/console.css": ("console.css", "text/css"),
    "/console.js": ("console.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
    "/elements.js": ("elements.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cache-Control": "no-store",
}
_COOKIE_LIFE_S = 365 * 86_400


def create_app(feed: Feed, rig: ManualRig | None, token: str | None) -> Starlette:
    async def file(request: Request) -> Response:
        name, media_type = _FILES[request.url.path]
        return FileResponse(Path(__file__).with_name(name), media_type=media_type)

    async def view(_: Request) -> Response:
        return JSONResponse(feed.view() | {"lab": feed.description(), "manual": rig.view() if rig else None})

    async def command(request: Request) -> Response:
        if (name := request.path_params["name"]) not in COMMANDS:
            raise InputError("There is no such command.")
        return JSONResponse(
            await run_in_threadpool(feed.client.command, name, {"by": "console"} | await _fields(request))
        )

    async def manual(request: Request) -> Response:
        fields = await _fields(request)
        if rig is None or not isinstance(readings := fields.get("readings", {}), dict):
            raise InputError("Start the console with --manual, and give the readings as an object.")
        rig.report(request.path_params["state"], fields.get("run_id"), readings)
        return JSONResponse({"ok": True})

    async def guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
        response = _turn_away(request, token) or await proceed(request)
        response.headers.update(_HEADERS)
        return response

    def refusal(_: Request, error: Exception) -> Response:
        return JSONResponse({"ok": False, "error": str(error)}, 400 if isinstance(error, InputError) else 503)

    return Starlette(
        routes=[
            *(Route(path, file) for path in _FILES),
            Route("/api/view", view),
            Route("/api/command/{name}", command, methods=["POST"]),
            Route("/api/manual/{state}", manual, methods=["POST"]),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)],
        exception_handlers={InputError: refusal, BrokerError: refusal},
    )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _turn_away(request: Request, token: str | None) -> Response | None:
    host, headers = request.headers.get("host", ""), request.headers
    # Another site can point its own name at this machine. It then has neither a loopback Host nor our cookie.
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if token is None and not is_loopback(name):
        return PlainTextResponse("This console answers to 127.0.0.1 and localhost only.", 403)
    if headers.get("origin", f"http://{host}") not in (f"http://{host}", f"https://{host}"):
        return PlainTextResponse("Requests from other sites are refused.", 403)
    if request.method == "POST" and headers.get("content-type", "").partition(";")[0] != "application/json":
        return PlainTextResponse("Send application/json.", 415)  # which no form of another site can
    return None if token is None else _ask_for_token(request, _digest(token))


def _ask_for_token(request: Request, digest: str) -> Response | None:
    cookie = f"spraydoe-{digest[:8]}"  # browsers share cookies between ports, and so between consoles
    if request.method == "GET" and hmac.compare_digest(_digest(request.query_params.get("token", "")), digest):
        response = RedirectResponse("/", 303)
        response.set_cookie(cookie, digest, _COOKIE_LIFE_S, httponly=True, samesite="lax")
        return response
    if hmac.compare_digest(request.cookies.get(cookie, "").encode(), digest.encode()):
        return None
    return PlainTextResponse("This console needs its token. Open it once as /?token=THE-TOKEN.", 401)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


async def _fields(request: Request) -> dict[str, Any]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BYTES:
            break
    if not isinstance(fields := parse_json(body), dict):
        raise InputError("Send a JSON object.")
    return fields
