"""The commands by topic, and what they share. Importing a module here adds its commands."""

import sys
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from spanwise.data.numbers import parse_money
from spanwise.data.problems import InputError, Problem
from spanwise.files import csv_text, write_files

app = typer.Typer(
    help="Which bridges to retrofit before an earthquake.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")]
Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Budget = Annotated[str | None, typer.Option(metavar="N", help="In place of the study's.")]
OutFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the CSV here, not to stdout.")
]


def money(text: str, currency: str = "") -> Decimal:
    try:
        return parse_money(text, currency)
    except ValueError as error:
        fix = "Write digits only, such as 20000000"
        raise InputError(Problem("--budget", f"{text!r} is not a number", fix)) from error


def emit(result: pd.DataFrame | str, out: Path | None, *inputs: Path) -> None:
    """Write a table or a text to ``out``, or else to stdout."""
    text = result if isinstance(result, str) else csv_text(result)
    if out is None:
        sys.stdout.write(text)
    else:
        write_files({out: text.encode()}, inputs)
