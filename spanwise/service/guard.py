"""Who may speak to the service, and how much: Host, Origin, tokens and the size of a request."""

import ipaddress
import re
import secrets
from dataclasses import dataclass

from starlette import types
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.service.errors import STATUS, Refusal, error_json
from spanwise.service.store import LIMITS

API, DOCS = "/api/v1", "/docs"
_UPLOAD = re.compile(rf"{API}/studies/[^/]+/(files|uploads/[^/]+)/[^/]+")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d+)?")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; worker-src 'self' blob:; "
        # Pictures may come from anywhere, for a base map that the user adds.
        "img-src 'self' data: blob: https: http:; connect-src 'self' data: blob: https: http:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "strict-origin",
    "Cache-Control": "no-cache, private",
}
_DOCS_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'"
)
"""Swagger UI is started by an inline script. Its page may reach nothing but this server."""


def cookie_name(request: Request) -> str:
    """A browser shares its cookies among a host's ports, so two servers need two names."""
    return f"spanwise_token_{request.headers.get('host', '').rpartition(':')[2].strip(']')}"


def is_loopback(host: str) -> bool:
    """Of names only ``localhost`` counts, since any other can be pointed anywhere."""
    return host == "localhost" or (_is_address(host) and ipaddress.ip_address(host).is_loopback)


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


@dataclass(frozen=True)
class Access:
    """Where the service listens, and the tokens that open it. Nobody gets in without one."""

    host: str = "127.0.0.1"
    names: tuple[str, ...] = ()
    """The other names by which users reach the service."""
    editor_tokens: tuple[str, ...] = ()
    viewer_tokens: tuple[str, ...] = ()
    max_upload_bytes: int = LIMITS["max_upload_mb"] * 10**6

    def __post_init__(self) -> None:
        least = LIMITS["least_token_length"]
        fix = (
            "Set SPANWISE_EDITOR_TOKEN, and SPANWISE_VIEWER_TOKEN for those who only read, "
            f"to different secrets of {least} or more letters, digits and - _ . ~ + / ="
        )
        for host in (self.host, *self.names):
            if not is_loopback(host) and not self.editor_tokens:
                raise InputError(Problem(host, "is not loopback, so it needs tokens", fix))
        tokens = self.editor_tokens + self.viewer_tokens
        fit = all(re.fullmatch(rf"[\w.~+/=-]{{{least},}}", token, re.ASCII) for token in tokens)
        if not fit or len(set(tokens)) < len(tokens) or (tokens and not self.editor_tokens):
            raise InputError(Problem("tokens", Message("cannot be used"), fix))

    def role(self, token: str) -> str | None:
        given = token.encode(errors="replace")
        for role, tokens in (("editor", self.editor_tokens), ("viewer", self.viewer_tokens)):
            if any(secrets.compare_digest(given, known.encode()) for known in tokens):
                return role
        return None

    def answers_to(self, host_header: str) -> bool:
        """Any other name may be a stranger's, resolved to this machine to pass as its origin."""
        if (match := _HOST.fullmatch(host_header)) is None:
            return False
        host = match[1] or match[2]
        named = host in (name.lower() for name in (self.host, *self.names))
        return named or is_loopback(host) or (_is_address(host) and not is_loopback(self.host))


class Guard:
    """Refuses a request before any of its body is read, and cuts off one that grows too long."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        uploading = scope["method"] == "PUT" and _UPLOAD.fullmatch(scope["path"])
        room = self._access.max_upload_bytes if uploading else LIMITS["max_json_mb"] * 10**6
        too_large = Message(
            "The most that can be sent at once is {megabytes} MB.",
            megabytes=f"{room / 1000000.0:g}",
        )
        received = 0

        async def counted() -> types.Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > room:
                raise HTTPException(STATUS["too_large"], too_large, {"Connection": "close"})
            return message

        async def labelled(message: types.Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if scope["path"].startswith(API):  # Or a browser could show it after Sign out.
                    headers["Cache-Control"] = "no-store"
                if scope["path"] == DOCS:
                    headers["Content-Security-Policy"] = _DOCS_POLICY
                for name, text in _HEADERS.items():
                    headers.setdefault(name, text)
            await send(message)

        request = Request(scope)
        try:
            request.state.role = self._admit(request)
            if float(request.headers.get("content-length", 0)) > room:
                raise Refusal("too_large", too_large)
        except Refusal as refusal:
            headers = {"Connection": "close", "WWW-Authenticate": "Bearer"}
            content = error_json(refusal.code, str(refusal))
            await JSONResponse(content, STATUS[refusal.code], headers)(scope, receive, labelled)
        else:
            await self._app(scope, counted, labelled)

    def _admit(self, request: Request) -> str | None:
        headers, path = request.headers, request.scope["path"]
        host = headers.get("host", "").lower()
        if not self._access.answers_to(host):
            message = Message("The service does not go by this name. See --allow-host.")
            raise Refusal("forbidden", message)
        own = (f"http://{host}", f"https://{host}")
        foreign = headers.get("origin", own[0]).lower() not in own
        following_a_link = request.method == "GET" and headers.get("sec-fetch-mode") == "navigate"
        if headers.get("sec-fetch-site") in ("cross-site", "same-site") and not following_a_link:
            foreign = True
        if foreign:
            raise Refusal("forbidden", Message("Pages of other sites may not use the service."))
        scheme, _, token = headers.get("authorization", "").partition(" ")
        cookie = request.cookies.get(cookie_name(request), "")
        role = self._access.role(token.strip() if scheme.lower() == "bearer" else cookie)
        if role is None and path.startswith("/api/") and path != f"{API}/session":
            raise Refusal("unauthorized", Message("Sign in with a viewer's or an editor's token."))
        return role
