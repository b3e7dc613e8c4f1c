"""Keeps other sites and strangers away from the routes."""

import hashlib
import hmac
import ipaddress
from dataclasses import dataclass

from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response

_COOKIE_LIFE_S = 365 * 86_400


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    response.set_cookie(name, value, _COOKIE_LIFE_S, httponly=True, samesite="lax", secure=request.url.is_secure)


@dataclass(frozen=True)
class Guard:
    """`host` is the address that is listened on."""

    host: str
    token: str | None

    def has_token(self, request: Request) -> bool:
        name, digest = self._cookie
        return bool(self.token) and hmac.compare_digest(request.cookies.get(name, "").encode(), digest.encode())

    def trusts(self, request: Request) -> bool:
        """Another site can point its own name at this machine. It then has neither a loopback Host nor our cookie."""
        host = request.headers.get("host", "")
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        return self.has_token(request) if self.token else is_loopback(self.host) and is_loopback(name)

    def turn_away(self, request: Request, offers_sign_in: bool) -> Response | None:
        host, headers, (cookie, digest) = request.headers.get("host", ""), request.headers, self._cookie
        if headers.get("origin", f"http://{host}") not in (f"http://{host}", f"https://{host}"):
            return PlainTextResponse("Requests from other sites are refused.", 403)
        if request.method == "POST" and headers.get("content-type", "").partition(";")[0] != "application/json":
            return PlainTextResponse("Send application/json.", 415)  # which no form of another site can
        offered = _digest(request.query_params.get("token", ""))
        if self.token and request.method == "GET" and hmac.compare_digest(offered, digest):
            set_cookie(request, response := RedirectResponse("/", 303), cookie, digest)
            return response
        if offers_sign_in or self.trusts(request):
            return None
        if self.token:
            return PlainTextResponse("This console needs its token. Open it once as /?token=THE-TOKEN.", 401)
        return PlainTextResponse("Without users or a token, this console answers to 127.0.0.1 and localhost only.", 403)

    @property
    def _cookie(self) -> tuple[str, str]:
        digest = _digest(self.token or "")
        return f"spraydoe-{digest[:8]}", digest  # browsers share cookies between ports, and so between consoles


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
