"""One run of the model under one motion, in a process of its own, with its retries."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from spanwise.assessment.dynamics import solver
from spanwise.assessment.dynamics.demands import Histories, Row, demands
from spanwise.assessment.dynamics.layout import NOMINAL, Command, Factors
from spanwise.assessment.dynamics.model import Model, build
from spanwise.assessment.dynamics.motions import Array, Motion
from spanwise.assessment.dynamics.structure import CONFIG, Part, Structure
from spanwise.data.problems import InputError, Problem
from spanwise.data.records import G_M_S2

_SOLVER, _DEFAULTS = CONFIG["solver"], CONFIG["analysis"]
_PASSED_ON = (
    "hht_alpha",
    "pounding_pieces",
    "rescue_tolerance_m",
    "quiet_step_ratio",
    "quiet_rounds",
)
# Ended from outside, which says nothing of the bridge. 9 is SIGKILL, which Windows cannot name.
_INTERRUPTED = {-signal.SIGINT, -signal.SIGTERM, -9, 0xC000013A}


class Settings(Part):
    """How a time-history run is stepped."""

    damping: Annotated[float, Field(ge=0, le=0.2)] = _DEFAULTS["damping"]
    dt_s: Annotated[float, Field(ge=1e-4, le=0.02)] = _DEFAULTS["dt_s"]
    quiet_s: Annotated[float, Field(ge=0, le=600)] = _DEFAULTS["quiet_s"]
    piers: Literal["fibre", "elastic"] = "fibre"
    iterations: Annotated[int, Field(ge=1, le=1000)] = 15


@dataclass(frozen=True)
class Run:
    """What came of one motion. The demands of a run that stopped are those reached by then."""

    status: Literal["done", "collapsed", "failed"]
    note: str
    attempts: int
    dt_s: float
    quiet_s: float = 0
    at_rest: bool = False
    demands: list[Row] = field(default_factory=list)


def _environment() -> dict[str, str]:
    """The Linux wheel brings BLAS and LAPACK, but its LAPACK does not look beside itself."""
    wheel = find_spec("openseespylinux")
    if wheel is None or wheel.origin is None:
        return dict(os.environ)
    folders = str(Path(wheel.origin).with_name("lib")), os.environ.get("LD_LIBRARY_PATH")
    return os.environ | {"LD_LIBRARY_PATH": os.pathsep.join(filter(None, folders))}


def _solve(job: solver.Job, folder: Path) -> solver.Job:
    (folder / "job.json").write_text(json.dumps(job), encoding="utf-8")
    command = [sys.executable, "-P", solver.__file__, str(folder)]
    with (folder / "log").open("wb") as log:
        try:
            limit_s = _SOLVER["attempt_limit_s"]
            code = subprocess.call(
                command, stdout=log, stderr=log, timeout=limit_s, env=_environment()
            )
        except subprocess.TimeoutExpired as error:  # A busy machine says nothing of the bridge.
            fault = f"had not finished one run after {limit_s:g} s"
            fix = (
                "Run again with fewer --workers, a shorter record or a longer analysis.dt_s: "
                "finished runs are kept"
            )
            raise InputError(Problem("OpenSeesPy", fault, fix)) from error
    if (folder / "result.json").exists():
        return dict(json.loads((folder / "result.json").read_text(encoding="utf-8")))
    said = (folder / "log").read_bytes()[-2000:].decode(errors="replace").splitlines()
    last = next((line for line in reversed(said) if line.strip() and "Terminating" not in line), "")
    if code == solver.NOT_INSTALLED:
        fix = (
            'Install the extra from the project\'s folder: pip install ".[opensees]"'
            ", on every worker. It needs an x86-64 processor on Linux, and Python 3.12 on Windows"
        )
        raise InputError(Problem("OpenSeesPy", f"cannot be loaded ({last})", fix))
    if code in _INTERRUPTED:
        fix = "Check the machine's memory, then run again: finished runs are kept"
        raise InputError(Problem("OpenSeesPy", "was stopped from outside", fix))
    return {"status": "failed", "note": f"OpenSees ended with code {code}: {last[:200]}"}


def _job(structure: Structure, settings: Settings, factors: Factors) -> solver.Job:
    """Return the job of finding the main periods, to which shaking may be added."""
    linear = build(structure, factors, elastic_piers=settings.piers == "elastic", secant=True)
    return {"secant": linear.script.commands, "loads": linear.script.loads}


def main_periods_s(structure: Structure, settings: Settings) -> tuple[float, float] | str:
    """Return the main periods along the bridge and across it, or the reason that it has none.

    Parameters
    ----------
    structure : Structure
        Taken with its nominal properties.
    settings : Settings
        Of the solver, which runs in its own process.

    Returns
    -------
    tuple[float, float] or str
        Two periods in seconds, or the solver's note.
    """
    with tempfile.TemporaryDirectory(prefix="spanwise-") as folder:
        result = _solve(_job(structure, settings, NOMINAL), Path(folder))
    if result["status"] != "done":
        return str(result["note"])
    return result["periods_s"][0], result["periods_s"][1]


def _recorded(model: Model) -> dict[str, tuple[list[int], int, Command]]:
    """Return, for each field of the histories: its tags, its columns, and what is asked for."""
    nodes = {node for _, _, built in model.piers for node in (built.top, built.base)}
    nodes |= {built.top for _, built in model.abutments}
    nodes |= {node for _, *sides in model.joints for node in sides}
    bearings = [line.element for line in model.lines]
    columns = [column for _, _, built in model.piers for column in built.columns]
    return {
        "nodes": (sorted(nodes), 6, ["-dof", 1, 2, 3, 4, 5, 6, "disp"]),
        "shifts": (bearings, 6, ["basicDeformation"]),
        "forces": (bearings, 6, ["basicForce"]),
        "feet": (columns, 4, ["section", "1", "deformation"]),
    }


def _shaking(model: Model, motion: Motion) -> list[Command]:
    commands: list[Command] = []
    for axis, samples_g in enumerate(motion.acceleration_g, 1):
        if samples_g.any():
            values = "-values", 0.0, *samples_g.tolist(), 0.0, "-factor", motion.scale * G_M_S2
            commands.append(["timeSeries", "Path", 1 + axis, "-dt", motion.dt_s, *values])
            commands.append(["pattern", "UniformExcitation", 1 + axis, axis, "-accel", 1 + axis])
    for name, (tags, _, request) in _recorded(model).items():
        kind, flag = ("Node", "-node") if name == "nodes" else ("Element", "-ele")
        if tags:
            commands.append(["recorder", kind, "-binary", name, flag, *tags, *request])
    return commands


def _read(path: Path, tags: list[int], columns: int) -> dict[int, Array]:
    """Read a binary recorder's file, whose rows of doubles each end in a newline."""
    if not tags:
        return {}
    row = np.dtype([("values", float, (len(tags), columns)), ("newline", "u1")])
    content = path.read_bytes() if path.exists() else b""
    rows = np.frombuffer(content, row, len(content) // row.itemsize)
    if (rows["newline"] != ord("\n")).any():
        fault = f"wrote {path.name} in a layout that Spanwise does not know"
        raise InputError(Problem("OpenSeesPy", fault, "Install version 3.7"))
    values = np.concatenate([np.zeros((1, len(tags), columns)), rows["values"]])
    return {tag: values[:, index] for index, tag in enumerate(tags)}


def shake(
    structure: Structure, motion: Motion, settings: Settings, factors: Factors = NOMINAL
) -> tuple[Model, dict[str, Any], Histories]:
    """Make one attempt, and return the model, the solver's account and all that it recorded."""
    model = build(structure, factors, elastic_piers=settings.piers == "elastic")
    limit = _SOLVER["collapse_drift"]
    job = _job(structure, settings, factors) | {
        "model": model.script.commands,
        "shaking": _shaking(model, motion),
        "damping": settings.damping * factors["damping"],
        "tolerance_kn": _SOLVER["tolerance_g"] * sum(line.seat.load_kn for line in model.lines),
        "iterations": settings.iterations,
        "dt_s": settings.dt_s,
        "duration_s": motion.duration_s,
        "quiet_s": settings.quiet_s,
        "rest_m": _SOLVER["rest_mm"] / 1000,
        "watched": [node for line in model.lines for node in line.nodes],
        "joints": [(*sides, structure.joints.gap_mm / 1000) for _, *sides in model.joints],
        "collapse": [
            (f"support {at.number}", built.top, built.base, limit * bent.overall_m)
            for at, bent, built in model.piers
        ],
        **{key: _SOLVER[key] for key in _PASSED_ON},
    }
    with tempfile.TemporaryDirectory(prefix="spanwise-") as folder:
        result = _solve(job, Path(folder))
        read = {n: _read(Path(folder, n), *kind[:2]) for n, kind in _recorded(model).items()}
    rows = min(len(values) for series in read.values() for values in series.values())
    read = {n: {tag: values[:rows] for tag, values in series.items()} for n, series in read.items()}
    return model, result, Histories(**read)


def _counts_as_fallen(row: Row, result: solver.Job) -> bool:
    """A run that failed shows no unit to be safe. A pier that falls takes the deck with it."""
    if result["status"] == "collapsed":
        this_pier = row["component"] == "pier" and result["note"].startswith(f"{row['unit']} fell")
        return this_pier or row["component"] in ("bearing", "joint", "shear_key")
    return bool(result["status"] == "failed")


def run(
    structure: Structure, motion: Motion, settings: Settings, factors: Factors = NOMINAL
) -> Run:
    """Run one motion, from the start again with a shorter step each time that it fails.

    Parameters
    ----------
    structure, settings
        The bridge, and how to solve it.
    motion : Motion
        Its three components of acceleration.
    factors : Factors, optional
        On the nominal properties.

    Returns
    -------
    Run
        Its status, and a row of demands for each unit. Residuals are left out unless it finished.
    """
    for attempt, share in enumerate(_SOLVER["retry_steps"], 1):  # noqa: B007
        finer = settings.model_copy(update={"dt_s": settings.dt_s * share})
        model, result, histories = shake(structure, motion, finer, factors)
        if not all(np.isfinite(values).all() for values in histories.nodes.values()):
            result = {"status": "failed", "note": "the response is not a number"}
        if result["status"] != "failed":
            break
    rows = demands(model, histories)
    if result["status"] != "done" or not settings.quiet_s:  # It never had the time to come to rest.
        rows = [{key: value for key, value in row.items() if "residual" not in key} for row in rows]
    for row in rows:
        row["collapsed"] = "yes" if _counts_as_fallen(row, result) else ""
    rest = result.get("quiet_s", 0), result.get("at_rest", False)
    return Run(result["status"], result["note"], attempt, finer.dt_s, *rest, rows)
