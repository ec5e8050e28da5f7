"""Commands for the papers' methods: fragility, fuzzy damage, ageing and capacity."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import spanwise
from spanwise.cli import console, options
from spanwise.data.problems import Findings, InputError, Problem

if TYPE_CHECKING:
    from spanwise.arrays import Floats

app = typer.Typer()


group = typer.Typer(
    help="Fit fragility curves to analyses.", no_args_is_help=True, rich_markup_mode=None
)


app.add_typer(group, name="fragility")


capacity = typer.Typer(
    help="The traffic that a damaged bridge can carry.", no_args_is_help=True, rich_markup_mode=None
)


app.add_typer(capacity, name="capacity")


_LIMITS_HELP = "The demands at which slight, moderate, extensive and complete damage begin."


def _limits(text: str) -> list[float]:
    return options.numbers(text, "--limits", 4, rising=True)


def _limits_by_column(texts: list[str]) -> dict[str, list[float]]:
    by_column: dict[str, list[float]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.rpartition("="))
        if not name or name in by_column:
            fault = f"{text!r} does not name a column of its own"
            raise InputError(Problem("--limits", fault, "Write it like pier=1,1.2,2.7,5.7"))
        by_column[name] = _limits(values)
    return by_column


def _at(text: str | None, **columns: Callable[[float], Floats]) -> dict[str, Any]:
    """Return the part of a summary that gives each column at each intensity asked for."""
    if text is None:
        return {}
    rows = [
        {"im": im} | {name: column(im).tolist() for name, column in columns.items()}
        for im in options.numbers(text, "--at")
    ]
    return {"at": rows}


@group.command()
def fit(
    table: options.Table,
    limits: Annotated[str, typer.Option(metavar="A,B,C,D", help=_LIMITS_HELP)],
    beta: options.Beta = None,
    method: options.Method = "loglinear",
    capacity_beta: options.CapacityBeta = 0.0,
    at: options.At = None,
    confidence: options.Confidence = 0.9,
    out: options.Out = None,
    plot: options.Plot = None,
    curves: options.Curves = None,
    bridge: options.BridgeId = None,
    im: options.Measure = None,
    component: options.Component = "pier",
) -> None:
    """Fit one component's curves to a table of im and demand."""
    findings = Findings()
    fitting: dict[str, Any] = {"method": method, "beta": beta, "capacity_beta": capacity_beta}
    fitted = spanwise.methods.fragility_fit(
        table, _limits(limits), measure=im, findings=findings, **fitting
    )
    summary = fitted.summary() | _at(
        at,
        exceedance=fitted.exceedance,
        low=lambda x: fitted.band(x, confidence)[0],
        high=lambda x: fitted.band(x, confidence)[1],
    )
    tables = [options.study_curves(fitted, findings, curves, bridge, im, component)]
    options.deliver(
        summary, out, findings, [table], plot, lambda p: p.plot_fit(fitted, confidence), tables
    )


@group.command()
def system(
    table: options.Table,
    limits: Annotated[
        list[str],
        typer.Option(metavar="COLUMN=A,B,C,D", help="A component's column and limits. Repeat it."),
    ],
    copula: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only among these of gaussian, gumbel, clayton, frank."),
    ] = None,
    beta: options.Beta = None,
    method: options.Method = "loglinear",
    capacity_beta: options.CapacityBeta = 0.0,
    at: options.At = None,
    out: options.Out = None,
    plot: options.Plot = None,
    curves: options.Curves = None,
    bridge: options.BridgeId = None,
    im: options.Measure = None,
) -> None:
    """Fit several components and their copula, and bound the system's curves."""
    findings = Findings()
    fitting: dict[str, Any] = {"method": method, "beta": beta, "capacity_beta": capacity_beta}
    fitted = spanwise.methods.system_fragility(
        table,
        _limits_by_column(limits),
        families=copula,
        measure=im,
        findings=findings,
        **fitting,
    )
    summary = fitted.summary() | _at(
        at,
        exceedance=fitted.exceedance,
        first_order_low=lambda x: fitted.bounds(x, 1)[0],
        first_order_high=lambda x: fitted.bounds(x, 1)[1],
        second_order_low=lambda x: fitted.bounds(x, 2)[0],
        second_order_high=lambda x: fitted.bounds(x, 2)[1],
    )
    tables = [options.study_curves(fitted, findings, curves, bridge, im)]
    options.deliver(summary, out, findings, [table], plot, lambda p: p.plot_system(fitted), tables)


@group.command()
def surface(
    table: options.Table,
    limits: Annotated[str | None, typer.Option(metavar="A,B,C,D", help=_LIMITS_HELP)] = None,
    limits_by_age: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Or: age_years, slight, moderate, extensive, complete."),
    ] = None,
    beta: options.Beta = None,
    method: options.Method = "quadratic",
    capacity_beta: options.CapacityBeta = 0.0,
    at: options.At = None,
    out: options.Out = None,
    plot: options.Plot = None,
    curves: options.Curves = None,
    bridge: options.BridgeId = None,
    im: options.Measure = None,
    component: options.Component = "pier",
) -> None:
    """Fit curves at each age to a table of age_years, im and demand."""
    if (limits is None) == (limits_by_age is None):
        fix = "Give either --limits or --limits-by-age"
        raise InputError(Problem("--limits", "one set of limits is needed", fix))
    findings = Findings()
    fitting: dict[str, Any] = {"method": method, "beta": beta, "capacity_beta": capacity_beta}
    fitted = spanwise.methods.fragility_surface(
        table, limits_by_age or _limits(str(limits)), measure=im, findings=findings, **fitting
    )
    summary = fitted.summary()
    for part, own in zip(summary["ages"], fitted.ages.values(), strict=True):
        part |= _at(at, exceedance=own.exceedance)
    tables = [options.study_curves(fitted, findings, curves, bridge, im, component)]
    inputs = [table, limits_by_age]
    options.deliver(summary, out, findings, inputs, plot, lambda p: p.plot_surface(fitted), tables)


def _print_limits(limits: Floats) -> None:
    print(",".join(f"{limit:.6g}" for limit in limits))


@group.command()
def ductility(
    curvatures: Annotated[
        str,
        typer.Option(metavar="A,B,C", help="In 1/m: first yield, equivalent yield, strain 0.004."),
    ],
    height_m: Annotated[float, typer.Option(help="The cantilever's height.")],
    bar_mm: Annotated[float, typer.Option(help="The main bars' diameter.")],
    steel_mpa: Annotated[float, typer.Option(help="Their yield strength.")] = 400,
) -> None:
    """Print a pier's four limits on displacement ductility, for --limits."""
    first, yielded, crushed = options.numbers(curvatures, "--curvatures", 3, rising=True)
    _print_limits(
        spanwise.methods.pier_limits(first, yielded, crushed, height_m, bar_mm, steel_mpa)
    )


@group.command()
def curvature(
    table: options.Table,
    first_yield_per_m: Annotated[float, typer.Option(help="The curvature at first yield.")],
) -> None:
    """Print a section's four limits on curvature, from curvature_per_m and moment_knm."""
    findings = Findings()
    _print_limits(spanwise.methods.section_limits(table, first_yield_per_m, findings=findings))
    console.say_findings(findings)


@app.command()
def fuzzy(
    table: options.Table,
    model: options.ModelFile = None,
    method: options.Method = "loglinear",
    at: options.At = None,
    confidence: options.Confidence = 0.9,
    out: options.Out = None,
    indices: options.Indices = None,
    plot: options.Plot = None,
    curves: options.Curves = None,
    bridge: options.BridgeId = None,
    im: options.Measure = None,
) -> None:
    """Combine global, pier and bearing damage into one index, and fit its curves."""
    findings = Findings()
    values, place = options.overrides(model, findings)
    fitted = spanwise.methods.fuzzy_fragility(
        table,
        model=spanwise.methods.load_model("fuzzy", values, place),
        method=method,
        measure=im,
        findings=findings,
    )
    findings.assume("Default weights of the damage factors", int("pairwise" not in values))
    findings.assume("Default ranges of damage factors", 3 - len(values.get("ranges", ())))
    summary = fitted.summary() | _at(at, **{n: f.exceedance for n, f in fitted.directions.items()})
    tables = [
        options.study_curves(fitted, findings, curves, bridge, im),
        (indices, fitted.evaluated),
    ]
    inputs = [table, model]
    options.deliver(
        summary, out, findings, inputs, plot, lambda p: p.plot_fuzzy(fitted, confidence), tables
    )


_MEDIANS = "The medians of slight, moderate, extensive and complete damage."


@app.command()
def examples(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the worked examples of fragility, ageing, fuzzy damage and capacity."""
    count = len(spanwise.methods.write_worked_examples(folder))
    print(f"Wrote {count} files in {folder}. README.txt says which are made up.")


@app.command()
def ageing(
    exposure: Annotated[str, typer.Argument(help="One of: none, coastal, deicing, splash.")],
    cover_mm: Annotated[float | None, typer.Option(help="Concrete over the main bars.")] = None,
    bar_mm: Annotated[float | None, typer.Option(help="The main bars' diameter.")] = None,
    years: Annotated[int, typer.Option(min=1, max=1000, help="The last age.")] = 100,
    step: Annotated[int, typer.Option(min=1, help="Years between rows.")] = 10,
    medians: Annotated[
        str | None, typer.Option(metavar="A,B,C,D", help=f"{_MEDIANS} Of the pier when new.")
    ] = None,
    beta: options.Betas = "0.5",
    model: options.ModelFile = None,
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """Give a pier's chloride, bar loss, steel and fragility by age."""
    import numpy as np

    findings = Findings()
    values, place = options.overrides(model, findings, cover_mm=cover_mm, bar_mm=bar_mm)
    own, exposure = spanwise.methods.load_model("ageing", values, place), exposure.lower()
    new = None if medians is None else options.numbers(medians, "--medians", 4, rising=True)
    betas = options.numbers(beta, "--beta", 1, 4)
    table = spanwise.methods.ageing_history(
        exposure, [*range(0, years, step), years], new, model=own
    )
    yearly = spanwise.methods.ageing_history(exposure, np.linspace(0, years, 201), new, model=own)
    if exposure != "none":
        findings.assume(f"Cover taken as {own.cover_mm:g} mm", int("cover_mm" not in values))
        findings.assume(f"Bars taken as {own.bar_mm:g} mm", int("bar_mm" not in values))
        default = exposure not in values.get("exposure", ())
        findings.assume("Default chloride and rates of corrosion", int(default))
    options.deliver(table, out, findings, [model], plot, lambda p: p.plot_ageing(yearly, betas))


def _capacity_model(file: Path | None, findings: Findings, **bridge: object) -> Any:
    values, place = options.overrides(file, findings, **bridge)
    model = spanwise.methods.load_model("traffic_capacity", values, place)
    for name in bridge:
        findings.assume(f"{name} taken as {getattr(model, name):g}", int(name not in values))
    findings.assume("Default tyres and length of car", int("vehicle" not in values))
    if bridge:
        findings.assume("Default shares of lanes open", int("open_lanes" not in values))
    return model


@capacity.command()
def joint(
    widths_m: Annotated[
        str, typer.Option(metavar="W1,W2", help="Widths of the joint.")
    ] = "0.05,0.075,0.1,0.125,0.15,0.175,0.2,0.25,0.3",
    model: options.ModelFile = None,
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """Give the speed at which a car can cross a widened joint."""
    findings = Findings()
    own = _capacity_model(model, findings)
    table = spanwise.methods.joint_speeds(options.numbers(widths_m, "--widths-m"), model=own)
    options.deliver(table, out, findings, [model], plot, lambda p: p.plot_joint(table, own))


@capacity.command()
def states(
    lanes: options.Lanes = None,
    length_m: options.Length = None,
    model: options.ModelFile = None,
    out: options.Out = None,
) -> None:
    """Give the share of capacity left in each damage state, as a study takes it."""
    findings = Findings()
    own = _capacity_model(model, findings, lanes=lanes, length_m=length_m)
    options.deliver(spanwise.methods.capacity_by_state(model=own), out, findings, [model])


@capacity.command()
def loss(
    table: options.Table,
    medians: Annotated[str, typer.Option(metavar="A,B,C,D", help=f"{_MEDIANS} Of the system.")],
    beta: options.Betas,
    lanes: options.Lanes = None,
    length_m: options.Length = None,
    model: options.ModelFile = None,
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """Give the loss of capacity by intensity, from im, entry_joint_m and exit_joint_m."""
    findings = Findings()
    result = spanwise.methods.capacity_loss(
        table,
        options.numbers(medians, "--medians", 4, rising=True),
        options.numbers(beta, "--beta", 1, 4),
        model=_capacity_model(model, findings, lanes=lanes, length_m=length_m),
        findings=findings,
    )
    options.deliver(result, out, findings, [table, model], plot, lambda p: p.plot_capacity(result))
