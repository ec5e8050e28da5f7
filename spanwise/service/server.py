"""Starting the server."""

import secrets
import socket
import ssl
import sys
from dataclasses import replace
from pathlib import Path

import uvicorn

from spanwise.data.problems import InputError, Problem
from spanwise.service.app import create_app
from spanwise.service.guard import Access, is_loopback
from spanwise.service.housekeeping import opened

_GRACE_S = 3


def serve(
    data: Path,
    port: int,
    access: Access,
    *,
    example: bool = True,
    certificate: Path | None = None,
    key: Path | None = None,
) -> None:
    """Serve until interrupted. Port 0 takes any free one.

    If ``access`` has no token, one is made, and printed in a link that signs its owner in.
    """
    sign_in = ""
    if not access.editor_tokens:
        access = replace(access, editor_tokens=(token := secrets.token_urlsafe(),))
        sign_in = f"/#/?token={token}"  # A browser sends nothing after the # to any server or log.
    with _listening(access.host, port) as listener, opened(data, example) as store:
        config = uvicorn.Config(
            create_app(store, access),
            log_level="warning",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_S,
            timeout_keep_alive=60,
            ssl_certfile=certificate,
            ssl_keyfile=key,
        )
        try:
            config.load()
        except (ssl.SSLError, OSError) as error:
            fix = "Give PEM files to --certificate and --key"
            raise InputError(Problem(str(certificate), f"cannot be used ({error})", fix)) from error
        host = f"[{access.host}]" if ":" in access.host else access.host
        scheme = "https" if certificate else "http"
        print(
            f"Spanwise is at {scheme}://{host}:{listener.getsockname()[1]}{sign_in}",
            file=sys.stderr,
        )
        if sign_in:
            print(
                "That link signs you in until the server stops. Keep it to yourself.",
                file=sys.stderr,
            )
        print(f"Its data is in {store.folder}. Press Ctrl-C to stop.", file=sys.stderr)
        if not certificate and not is_loopback(access.host):
            print(
                "warning: tokens travel in the clear, unless a proxy in front adds TLS.",
                file=sys.stderr,
            )
        uvicorn.Server(config).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        fault = f"cannot be listened on ({error.strerror})"
        raise InputError(Problem(f"{host}:{port}", fault, "Choose another --port")) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each answer waits 40 ms.
    return listener
