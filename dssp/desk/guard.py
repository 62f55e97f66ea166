"""Who may reach the desk: someone with the password, at one of its own addresses, and from no other site's page."""

import base64
import binascii
import ipaddress
import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_READING = ("GET", "HEAD")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Guard:
    """`password` is `user:secret`. `names` are the desk's host names; `public_url` is that of a proxy before it.

    Any name but these is refused, since another site can point its own name at this machine (DNS rebinding). That is
    not possible with an IP address, so a desk that is `on_network` answers to each of those.
    """

    def __init__(
        self, app: ASGIApp, password: str, names: Collection[str], on_network: bool, public_url: str | None
    ) -> None:
        self._app = app
        self._password = password.encode()
        self._public = urlsplit((public_url or "").lower())
        self._names = {name.lower() for name in (*names, self._public.hostname) if name}
        self._on_network = on_network

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._refusal(scope["method"], Headers(scope=scope)) or self._app
        await answer(scope, receive, send_with_headers)

    def _refusal(self, method: str, headers: Headers) -> Response | None:
        if not self._is_own_host(headers.get("host", "")):
            return PlainTextResponse("The desk has no such address. To add one, set desk_url in settings.toml.", 400)
        if self._is_from_another_site(method, headers):
            return PlainTextResponse("The desk takes no requests from other sites.", 403)
        if not self._has_password(headers.get("authorization", "")):
            words = "The desk needs its password. The command that started it says where that is kept."
            return PlainTextResponse(words, 401, {"WWW-Authenticate": 'Basic realm="dssp", charset="UTF-8"'})
        # A form of another site cannot send JSON, even in a browser that does not name its origin.
        if method not in _READING and not headers.get("content-type", "").startswith("application/json"):
            return PlainTextResponse("The desk takes only JSON.", 415)
        return None

    def _is_own_host(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name in self._names:
                return True
            return ipaddress.ip_address(name).is_loopback or self._on_network
        except ValueError:
            return False

    def _is_from_another_site(self, method: str, headers: Headers) -> bool:
        """A link that is followed, as from a notice, is welcome."""
        if origin := headers.get("origin"):
            own = (headers["host"].lower(), self._public.netloc or None)
            if origin.lower().partition("://")[2] not in own:
                return True
        if headers.get("sec-fetch-site", "none") in ("none", "same-origin"):
            return False
        return not (method in _READING and headers.get("sec-fetch-dest") == "document")

    def _has_password(self, authorization: str) -> bool:
        """The Prefect UI takes all of `user:secret` as its password, so that works here too, with any user."""
        scheme, _, encoded = authorization.partition(" ")
        try:
            given = base64.b64decode(encoded, validate=True)
        except (binascii.Error, ValueError):
            return False
        readings = (given, given.partition(b":")[2])
        return scheme.lower() == "basic" and any(secrets.compare_digest(each, self._password) for each in readings)
