"""What the commands share: their options, and writing all of their files or none."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import spanwise
from spanwise import configs
from spanwise.cli import console
from spanwise.data.problems import Findings, InputError, Problem

if TYPE_CHECKING:
    import pandas as pd

    from spanwise.methods import Fitted

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")]


Folder = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]


Budget = Annotated[str | None, typer.Option(metavar="N", help="In place of the study's.")]


OutFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the CSV here, not to stdout.")
]


def bounded(kind: str, *names: str, **options: Any) -> Any:
    """Return an option that keeps to a range of ``limits.toml``, as NaN does not."""
    lowest, highest = configs.LIMITS[kind]

    def check(value: float | None) -> float | None:
        if value is not None and not lowest <= value <= highest:
            raise typer.BadParameter(f"Write a number from {lowest:,g} to {highest:,g}.")
        return value

    return typer.Option(*names, callback=check, **options)


def money(text: str, currency: str = "") -> Decimal:
    try:
        return spanwise.read_amount(text, currency)
    except InputError as error:
        raise InputError(replace(error.problems[0], file="--budget")) from error


def opened(path: Path, bridge_ids: Collection[str] = ()) -> spanwise.OpenStudy:
    """Read a study for a question about these bridges, and show its warnings."""
    study = spanwise.load_study(path, findings := Findings())
    findings.raise_errors()
    loaded = spanwise.open_study(study)
    console.say_warnings([*findings.warnings, *loaded.findings.warnings], bridge_ids)
    return loaded


def emit(result: pd.DataFrame | str, out: Path | None, *inputs: Path) -> None:
    """Write a table or a text to ``out``, or else to stdout."""
    from spanwise.runtime.files import csv_text, write_files

    text = result if isinstance(result, str) else csv_text(result)
    if out is None:
        sys.stdout.write(text)
    else:
        write_files({out: text.encode()}, inputs)


_LEAST, _MOST = configs.LIMITS["demand"]


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


def _measure(name: str | None) -> str | None:
    if name is not None and name.lower() not in ("pga", "sa1"):
        raise InputError(Problem("--im", f"cannot be {name!r}", "Write pga or sa1"))
    return name and name.lower()


def _level(value: float) -> float:
    if not 0 < value < 1:
        raise InputError(Problem("--confidence", f"cannot be {value:g}", "Write 90 % as 0.9"))
    return value


Table = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV file or workbook.")]


Out = Annotated[Path | None, _file("Write the result here, not to stdout.")]


Plot = Annotated[Path | None, _file("Draw a .png, .svg or .pdf.")]


ModelFile = Annotated[Path | None, _file("A TOML file of values in place of the defaults.")]


Curves = Annotated[Path | None, _file("Write the curves for a study. Needs --id and --im.")]


Indices = Annotated[Path | None, _file("Write each analysis's memberships and index.")]


BridgeId = Annotated[str | None, typer.Option("--id", metavar="ID", help="The curves' bridge.")]


Measure = Annotated[
    str | None,
    typer.Option(
        "--im", metavar="pga|sa1", callback=_measure, help="What the table's im is, in g."
    ),
]


Component = Annotated[str, typer.Option(metavar="CLASS", help="The curves' class, or 'system'.")]


Method = Annotated[str, typer.Option(metavar="NAME", help="loglinear, quadratic or stripes.")]


Beta = Annotated[
    float | None, typer.Option(metavar="B", help="The total dispersion. Default: from the scatter.")
]


CapacityBeta = Annotated[
    float, typer.Option(metavar="B", help="The limits' own dispersion, to add to the scatter.")
]


At = Annotated[
    str | None, typer.Option(metavar="X,Y", help="Give the probabilities at these intensities.")
]


Confidence = Annotated[
    float, typer.Option(metavar="P", callback=_level, help="The level of the bands.")
]


Betas = Annotated[
    str, typer.Option("--beta", metavar="B", help="The curves' dispersion in IM: one, or four.")
]


Lanes = Annotated[int | None, typer.Option(metavar="N", help="Lanes before the earthquake.")]


Length = Annotated[float | None, typer.Option(metavar="M", help="Between the two end joints.")]


def numbers(text: str, option: str, *counts: int, rising: bool = False) -> list[float]:
    """Parse numbers above 0 between commas, of any count unless ``counts`` are given."""
    try:
        values = [float(part) for part in text.replace("，", ",").split(",")]
    except ValueError:
        values = [math.nan]
    if not all(_LEAST <= value <= _MOST for value in values):
        fault, fix = (
            f"is not a list of numbers above 0 and up to {_MOST:g}",
            "Put commas between them, as in 0.5,1.2",
        )
    elif counts and len(values) not in counts:
        fault = f"has {len(values)} numbers"
        fix = "Give " + " or ".join(map(str, counts))
    elif rising and values != sorted(set(values)):
        fault, fix = "does not rise", "List them from the mildest damage to the worst"
    else:
        return values
    raise InputError(Problem(option, f"{text!r} {fault}", fix))


def overrides(
    file: Path | None, findings: Findings, **options: object
) -> tuple[dict[str, Any], str]:
    """Return a model file's values with the options that were given, and what to blame for them."""
    from spanwise.study.text import read_toml

    values = read_toml(file, findings) if file else {}
    given = {name: value for name, value in options.items() if value is not None}
    places = [str(file)] if file else []
    places += ["--" + name.replace("_", "-") for name in given]
    return values | given, ", ".join(places)


def study_curves(
    fitted: Fitted,
    findings: Findings,
    path: Path | None,
    bridge: str | None,
    im: str | None,
    component: str = "pier",
) -> tuple[Path | None, pd.DataFrame | None]:
    if path is None:
        return None, None
    if not bridge or not im:
        fix = "Add both, as in --id B012 --im pga"
        raise InputError(Problem("--curves", "needs the bridge and the measure of intensity", fix))
    findings.assume("Slight, moderate, extensive and complete written as DS2 to DS5")
    return path, spanwise.methods.curve_table(fitted, bridge, im, component)


def deliver(
    result: dict[str, Any] | pd.DataFrame,
    out: Path | None,
    findings: Findings,
    inputs: Iterable[Path | None] = (),
    plot: Path | None = None,
    draw: Callable[[Any], Any] | None = None,
    tables: Iterable[tuple[Path | None, pd.DataFrame | None]] = (),
) -> None:
    """Print or write the result, with its plot and tables. ``draw`` is handed the plots module."""
    from spanwise.runtime.files import csv_text, write_files

    if isinstance(result, dict):
        text = json.dumps(result, indent=2, ensure_ascii=False) + "\n"
        notes = result.get("notes")
    else:
        text, notes = csv_text(result), None
    files = [(path, csv_text(table).encode()) for path, table in tables if path]
    if out:
        files.append((out, text.encode()))
    if plot and draw:
        from spanwise.methods import plots

        files.append((plot, plots.figure_bytes(draw(plots), plot)))
    paths = [path for path, _ in files]
    for k, path in enumerate(paths):
        if path.resolve() in {other.resolve() for other in paths[:k]}:
            fix = "Give each result a file of its own"
            raise InputError(Problem(path, "is named for two results", fix))
    write_files(dict(files), [path for path in inputs if path])
    if not out:
        sys.stdout.write(text)
    console.say_findings(findings)
    for note in notes or ():
        console.say(f"warning: {note}.")


def proof(status: str, gap: float) -> str:
    from spanwise.outputs.wording import percent_up

    return status if status == "optimal" else f"{status}, gap {percent_up(gap)}"
