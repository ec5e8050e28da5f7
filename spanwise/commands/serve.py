"""``spanwise serve``."""

import os
from pathlib import Path
from typing import Annotated

import platformdirs
import typer

from spanwise import configs
from spanwise.commands import app
from spanwise.data.problems import InputError, Problem


def _tokens(role: str) -> tuple[str, ...]:
    """From the environment, because any user of the machine can read a command line."""
    return tuple(os.environ.get(f"SPANWISE_{role}_TOKEN", "").replace(",", " ").split())


@app.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, the user's data folder.")
    ] = None,
    host: Annotated[str, typer.Option(help="Any but loopback needs tokens.")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name that users reach it by.")
    ] = None,
    max_upload_mb: Annotated[float, typer.Option(min=0.001, max=1e6)] = configs.load("service")[
        "max_upload_mb"
    ],
    example: Annotated[bool, typer.Option(help="Put the example in a new data folder.")] = True,
    certificate: Annotated[Path | None, typer.Option(metavar="FILE", help="For HTTPS.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
) -> None:
    """Start the workbench and its API.

    SPANWISE_EDITOR_TOKEN and SPANWISE_VIEWER_TOKEN each hold a token, or several with commas.
    Without them it makes a token, and prints a link that signs you in.
    """
    try:
        from spanwise.service import server
        from spanwise.service.guard import Access
    except ModuleNotFoundError as error:
        fix = 'Install the extra from the project\'s folder: pip install ".[service]"'
        raise InputError(Problem("serve", f"{error.name} is not installed", fix)) from error
    if key is not None and certificate is None:
        raise InputError(Problem("--key", "has no certificate", "Give --certificate too"))
    tokens = _tokens("EDITOR"), _tokens("VIEWER")
    access = Access(host, tuple(allow_host or ()), *tokens, round(max_upload_mb * 1e6))
    folder = data or Path(platformdirs.user_data_dir("spanwise"), "service")
    server.serve(folder, port, access, example=example, certificate=certificate, key=key)
