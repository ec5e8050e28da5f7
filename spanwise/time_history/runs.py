"""The runs that a bridge file asks for, and their tables."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spanwise.assessment.dynamics.layout import NOMINAL, Factors, latin_hypercube
from spanwise.assessment.dynamics.motions import Motion
from spanwise.assessment.dynamics.runner import Run, Settings, run
from spanwise.assessment.dynamics.structure import Structure
from spanwise.data.problems import Findings
from spanwise.runtime.workers import Workers
from spanwise.time_history.bridge_file import BridgeFile
from spanwise.time_history.records import RecordSet, intensity_g

IDA = "IDA"
CASE_COLUMNS = ["option", "age_years", "level", "im_g", "record"]
_STEP_TOLERANCE = 0.02
# A smaller peak is compared with these: a key that is barely touched has no meaningful percentage.
_SMALL_PEAKS = {"peak_mm": 5.0, "movement_mm": 5.0, "peak_drift_pct": 0.001}


@dataclass(frozen=True, eq=False)
class Case:
    option: str
    level: str
    """E1, E2 or IDA."""
    im_g: float
    structure: Structure
    motion: Motion
    factors: Factors
    settings: Settings

    @property
    def labels(self) -> dict[str, object]:
        values = self.option, self.structure.age_years, self.level, self.im_g, self.motion.name
        return dict(zip(CASE_COLUMNS, values, strict=True))


def samples(bridge: BridgeFile, count: int) -> list[Factors]:
    """Return one sample for each motion of a set. Every level, age and retrofit shares them."""
    if bridge.uncertainty is None:
        return [NOMINAL] * count
    return latin_hypercube(count, bridge.seed, bridge.uncertainty.spreads)


def cases(bridge: BridgeFile, sets: dict[str, RecordSet]) -> list[Case]:
    shaking = [
        (level.upper(), np.nan, sets[level].motions) for level in sorted(bridge.motions.levels)
    ]
    if ida := bridge.ida:
        units = [m.scaled(1 / intensity_g(m, ida.im)) for m in sets[max(sets)].motions]
        shaking += [(IDA, im_g, [m.scaled(im_g) for m in units]) for im_g in ida.levels_g]
    return [
        Case(option, level, im_g, structure, motion, factors, bridge.analysis.settings)
        for (option, _), structure in bridge.variants().items()
        for level, im_g, motions in shaking
        for motion, factors in zip(motions, samples(bridge, len(motions)), strict=True)
    ]


def time_history(
    _: object, structure: Structure, motion: Motion, settings: Settings, factors: Factors
) -> Run:
    return run(structure, motion, settings, factors)


def run_cases(
    bridge: BridgeFile, todo: list[Case], workers: Workers, versions: object, findings: Findings
) -> tuple[list[Run], float | None]:
    """Return each case's run, and the largest change in a peak when one run's step is halved."""
    checked = _to_check(todo)
    halved = checked.settings.model_copy(update={"dt_s": checked.settings.dt_s / 2})
    extra = [replace(checked, settings=halved)] if bridge.analysis.check_step else []
    tasks = [(c.structure, c.motion, c.settings, c.factors) for c in extra + todo]
    done = workers.map("Time histories", time_history, versions, tasks)
    runs = done[len(extra) :]
    _report(bridge, todo, runs, findings)
    if not extra:
        return runs, None
    coarse, fine, change = runs[todo.index(checked)], done[0], None
    if coarse.status == fine.status == "done" and coarse.dt_s > fine.dt_s:
        change = peak_change(pd.DataFrame(coarse.demands), pd.DataFrame(fine.demands))
    if change is None or change > _STEP_TOLERANCE:
        by = "could not be compared" if change is None else f"changes a peak by {change:.1%}"
        fault = f"halving the time step under {checked.motion.name} {by}"
        findings.warn(bridge.file, fault, "Try a shorter analysis.dt_s")
    return runs, change


def _to_check(todo: list[Case]) -> Case:
    """Return the shortest of the strong cases of the bridge as it stands."""
    own = [case for case in todo if case.structure is todo[0].structure]
    strong = [case for case in own if case.level == "E2"] or own[len(own) // 2 :]
    return min(strong, key=lambda case: case.motion.duration_s)


def peak_change(coarse: pd.DataFrame, fine: pd.DataFrame) -> float:
    """Return the largest relative change in any peak, between two tables of the same units."""
    before, after = (table.reindex(columns=list(_SMALL_PEAKS)) for table in (coarse, fine))
    change = (before - after).abs() / after.clip(lower=list(_SMALL_PEAKS.values()))
    return float(change.max().max())


def _report(bridge: BridgeFile, todo: list[Case], runs: list[Run], findings: Findings) -> None:
    for case, own in zip(todo, runs, strict=True):
        level = f"{case.im_g:g} g" if case.level == IDA else case.level
        which = f"{case.motion.name} at {level}, {case.structure.age_years:g} years"
        which += f", with '{case.option}'" if case.option else ""
        if own.status == "failed":
            fault = f"{which}: {own.note}, after {own.attempts} attempts"
            findings.warn(bridge.file, fault, "It counts as complete damage to every unit")
        elif own.status == "done" and own.quiet_s and not own.at_rest:
            fault = f"{which}: still moving after {own.quiet_s:g} s of zeros"
            findings.warn(bridge.file, fault, "Its residuals are doubtful: raise analysis.quiet_s")
    if bridge.analysis.quiet_s < Settings().quiet_s:
        fault = "residuals are " + ("taken early" if bridge.analysis.quiet_s else "left out")
        findings.warn(bridge.file, fault, "Clause 4.2.5 asks for analysis.quiet_s of 60 or more")


def runs_table(todo: list[Case], runs: list[Run]) -> pd.DataFrame:
    return pd.DataFrame(
        case.labels
        | {name: getattr(own, name) for name in ("status", "attempts", "dt_s", "quiet_s")}
        | {"at_rest": "yes" if own.at_rest else "no", "note": own.note}
        for case, own in zip(todo, runs, strict=True)
    )


def demands_table(todo: list[Case], runs: list[Run]) -> pd.DataFrame:
    """Return a row for each run and unit."""
    return pd.DataFrame(
        case.labels | row for case, own in zip(todo, runs, strict=True) for row in own.demands
    )
