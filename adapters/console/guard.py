"""Keeps other sites and strangers away from the routes."""

import hashlib
import hmac
import ipaddress
import re
from dataclasses import dataclass

from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response

from ..contract.messages import brake_called

_COOKIE_LIFE_S = 365 * 86_400
_OF_A_PROXY = ("forwarded", "x-forwarded-", "x-real-ip", "via")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    response.set_cookie(name, value, _COOKIE_LIFE_S, httponly=True, samesite="lax", secure=request.url.is_secure)


@dataclass(frozen=True)
class Guard:
    """Decides which requests to trust. `host` is the address that is listened on."""

    host: str
    token: str | None

    def has_token(self, request: Request) -> bool:
        name, digest = self._cookie
        return bool(self.token) and hmac.compare_digest(request.cookies.get(name, "").encode(), digest.encode())

    def trusts(self, request: Request) -> bool:
        return self.has_token(request) if self.token else is_loopback(self.host) and _is_from_this_pc(request)

    def turn_away(self, request: Request, offers_sign_in: bool) -> Response | None:
        cookie, digest = self._cookie
        if not _is_from_our_page(request):
            return PlainTextResponse("Requests from other sites are refused. A proxy must pass the Host on.", 403)
        is_json = request.headers.get("content-type", "").partition(";")[0] == "application/json"
        if request.method == "POST" and not (is_json or brake_called(request.url.path.rpartition("/command/")[2])):
            return PlainTextResponse("Send application/json.", 415)  # which no form of another site can
        offered = _digest(request.query_params.get("token", ""))
        if self.token and request.method == "GET" and hmac.compare_digest(offered, digest):
            set_cookie(request, response := RedirectResponse("/", 303), cookie, digest)
            return response
        if offers_sign_in or self.trusts(request):
            return None
        if self.token:
            return PlainTextResponse("This console needs its token. Open it once as /?token=THE-TOKEN.", 401)
        only = "answers to 127.0.0.1 and localhost only, and to no proxy"
        return PlainTextResponse(f"Without users or a token, this console {only}.", 403)

    @property
    def _cookie(self) -> tuple[str, str]:
        digest = _digest(self.token or "")
        return f"spraydoe-{digest[:8]}", digest  # browsers share cookies between ports, and so between consoles


def _is_from_our_page(request: Request) -> bool:
    """Whether the request comes from our page or from none. A proxy may have dropped or changed the Host's port."""
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    if origin is None or request.headers.get("sec-fetch-site") == "same-origin":
        return True
    return re.fullmatch(rf"https?://{re.escape(host)}(:\d+)?", origin) is not None


def _is_from_this_pc(request: Request) -> bool:
    """Whether the request names only loopback hosts, and came through no proxy.

    Another site can point its own name at this machine, and a proxy here can bring anyone.
    """
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    places = [host, origin.partition("://")[2]] if origin else [host]
    names = (place[1:].partition("]")[0] if place.startswith("[") else place.partition(":")[0] for place in places)
    return all(map(is_loopback, names)) and not any(header.startswith(_OF_A_PROXY) for header in request.headers)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
