"""What every request passes first: the check of its Host header and of its size."""

import ipaddress
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BODY_BYTES = 1_000_000

_TOO_LARGE = f"a request may have at most {MOST_BODY_BYTES:,} bytes"
_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'self'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-store",
}


class Hosts(NamedTuple):
    """A page elsewhere can point a name of its own at this machine, so only known names are answered."""

    names: frozenset[str]
    any_address: bool

    @staticmethod
    def of(address: str, names: Iterable[str]) -> "Hosts":
        known = {"localhost", "127.0.0.1", "::1", address, *(name.lower() for name in names)}
        return Hosts(frozenset(known), ipaddress.ip_address(address).is_unspecified)

    def allow(self, header: str) -> bool:
        try:
            parts = urlsplit(f"//{header}")
            if parts.netloc != header or "@" in header or parts.port == 0 or not parts.hostname:
                return False
            return parts.hostname in self.names or (
                self.any_address and bool(ipaddress.ip_address(parts.hostname))
            )
        except ValueError:
            return False


class Guard:
    def __init__(self, app: ASGIApp, hosts: Hosts) -> None:
        self.app, self.hosts = app, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers, received = Headers(scope=scope), 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > MOST_BODY_BYTES:
                raise HTTPException(413, _TOO_LARGE)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self.app
        if not self.hosts.allow(host := headers.get("host", "")):
            app = JSONResponse(
                {"error": f"the Host {host[:100]!r} is not this server's: see --allow-host"}, 400
            )
        await app(scope, receive_within_limit, send_with_headers)
