"""The commands by topic, and what they share. Importing a module here adds its commands."""

import sys
from collections.abc import Collection
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from spanwise import console
from spanwise.aftermath.loaded import Loaded, load
from spanwise.configs import LIMITS
from spanwise.data.numbers import parse_money
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.files import csv_text, write_files
from spanwise.study import load_study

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


def bounded(kind: str, *names: str, **options: Any) -> Any:
    """Return an option that keeps to a range of ``limits.toml``, as NaN does not."""
    lowest, highest = LIMITS[kind]

    def check(value: float | None) -> float | None:
        if value is not None and not lowest <= value <= highest:
            raise typer.BadParameter(f"Write a number from {lowest:,g} to {highest:,g}.")
        return value

    return typer.Option(*names, callback=check, **options)


def money(text: str, currency: str = "") -> Decimal:
    try:
        return parse_money(text, currency)
    except ValueError as error:
        fix = "Write digits only, such as 20000000"
        raise InputError(Problem("--budget", f"{text!r} is not a number", fix)) from error


def open_study(path: Path, bridge_ids: Collection[str] = ()) -> Loaded:
    """Read a study for a question about these bridges, and show its warnings."""
    study = load_study(path, findings := Findings())
    findings.raise_errors()
    loaded = load(study)
    console.say_warnings([*findings.warnings, *loaded.prepared.findings.warnings], bridge_ids)
    return loaded


def emit(result: pd.DataFrame | str, out: Path | None, *inputs: Path) -> None:
    """Write a table or a text to ``out``, or else to stdout."""
    text = result if isinstance(result, str) else csv_text(result)
    if out is None:
        sys.stdout.write(text)
    else:
        write_files({out: text.encode()}, inputs)
