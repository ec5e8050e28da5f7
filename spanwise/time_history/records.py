"""The ground motions of a bridge's analysis, and the spectrum of one record."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.assessment.dynamics import motions as synthesis
from spanwise.assessment.dynamics.motions import (
    Array,
    Motion,
    arranged,
    response_spectrum_g,
    select,
    trimmed,
)
from spanwise.assessment.dynamics.structure import CONFIG
from spanwise.assessment.evidence.responses import RECORDS_ASKED
from spanwise.assessment.hazard.spectrum import UNVERIFIED, URBAN, code_sa_g
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.records import Record, read_record, read_records, read_target_spectrum
from spanwise.time_history.bridge_file import BridgeFile, Motions

_PERIODS_S = np.geomspace(0.04, 6, 60)
_FIT_POINTS = 30


@dataclass(frozen=True, eq=False)
class RecordSet:
    level: str
    motions: list[Motion]
    periods_s: Array
    spectra_g: Array
    """Motions by horizontal directions by periods, as ``_spectra_g`` gives them."""
    target_g: Array
    """NaN where there is none."""
    fitted: NDArray[np.bool_]
    """Which of the periods are in the range of the fit."""

    @property
    def mean_over_target(self) -> Array:
        return np.asarray((self.spectra_g.mean(axis=0) / self.target_g)[:, self.fitted])


def _target_g(bridge: BridgeFile, level: str, periods_s: Array, findings: Findings) -> Array:
    own = getattr(bridge.motions, level)
    code = bridge.motions.spectrum
    at_s = np.r_[periods_s, 1.0]
    if own.file:
        known_s, known_g = read_target_spectrum(own.file, findings)
        logs = np.log(at_s), np.log(np.maximum(known_s, 0.01)), np.log(known_g)
        values_g = np.exp(np.interp(*logs, left=np.nan, right=np.nan))
    elif code:
        site = code.zone_pga_g, code.zone_tg_s, code.site_class, code.category
        values_g = np.array(
            [code_sa_g(code.code, float(period_s), level, *site) for period_s in at_s]
        )
        if code.code == URBAN:
            findings.assumptions[UNVERIFIED] = 1
    else:
        return np.full(len(periods_s), np.nan)
    return np.asarray(values_g[:-1] * (own.sa1_g / values_g[-1] if own.sa1_g else 1))


def recorded(plan: Motions, findings: Findings) -> list[Record]:
    """Return the file's real records, trimmed if it asks."""
    records = read_records(plan.records, findings, unit=plan.unit, dt_s=plan.dt_s)
    return [trimmed(record, plan.keep) for record in records] if plan.keep < 1 else records


def _synthetic(bridge: BridgeFile, periods_s: Array, target_g: Array) -> list[Motion]:
    """Each component is made apart from the others, and fits the target times its ratio."""
    plan, known = bridge.motions, ~np.isnan(target_g)
    motions = []
    for number in range(1, plan.count + 1):
        random = np.random.default_rng([bridge.seed, number])
        parts = [
            ratio * synthesis.synthesise(periods_s[known], target_g[known], plan.duration_s, random)
            for ratio in plan.ratios
        ]
        rows_g = np.pad(np.array(parts), [(0, 3 - len(parts)), (0, 0)])
        main = int(np.argmax(plan.ratios[:2]))
        motions.append(Motion(f"synthetic {number}", synthesis.DT_S, rows_g, main))
    return motions


def _candidates(plan: Motions, records: list[Record], turn: bool) -> tuple[list[Motion], list[int]]:
    """Return the motions to choose from, and the position of the record that each comes from."""
    ways = [
        (origin, turned)
        for origin, record in enumerate(records)
        for turned in ((False, True) if turn and len(record.horizontal_g) > 1 else (False,))
    ]
    ratios = None if plan.as_recorded else plan.ratios
    return [arranged(records[o], ratios, turned) for o, turned in ways], [o for o, _ in ways]


def _spectra_g(plan: Motions, motions: list[Motion], periods_s: Array) -> Array:
    """Return each motion's spectra: of its main direction, then of the other over its ratio.

    Both are fitted, or a pulse in the second could govern the result unseen.
    """
    first = motions[0].main
    ratio = 1.0 if plan.as_recorded else min([*plan.ratios, 0][:2])
    both = all(motion.acceleration_g[1 - first].any() for motion in motions)
    rows = [(first, 1.0), (1 - first, ratio)] if both else [(first, 1.0)]
    return np.array(
        [
            [
                response_spectrum_g(m.acceleration_g[row], m.dt_s, periods_s) * m.scale / share
                for row, share in rows
            ]
            for m in motions
        ]
    )


def _fitted(
    plan: Motions, pool: list[Motion], origins: list[int], spectra_g: Array, target_g: Array
) -> list[Motion]:
    flat_g = spectra_g.reshape(len(pool), -1)
    wanted_g = np.tile(target_g, spectra_g.shape[1])
    rows, scales = select(flat_g, wanted_g, plan.count, plan.max_scale, origins)
    return [pool[row].scaled(scale) for row, scale in zip(rows, scales, strict=True)]


def record_sets(
    bridge: BridgeFile, records: list[Record], range_s: tuple[float, float], findings: Findings
) -> dict[str, RecordSet]:
    """Return each level's set. With no level to run, IDA takes a set chosen for E2."""
    plan = bridge.motions
    fit_s = np.geomspace(*range_s, _FIT_POINTS)
    beyond_s = [period_s for period_s in _PERIODS_S if not fit_s[0] <= period_s <= fit_s[-1]]
    periods_s = np.unique(np.r_[beyond_s, fit_s])
    fitted, sets = np.isin(periods_s, fit_s), {}
    levels = sorted(plan.levels or ["e2"])
    pool, origins = _candidates(plan, records, turn=plan.has_target(levels[0]))
    pool_g = _spectra_g(plan, pool, fit_s) if pool else np.empty(0)
    for level in levels:
        target_g = _target_g(bridge, level, periods_s, findings)
        if not plan.has_target(level):
            motions = pool
            if "count" in plan.model_fields_set and plan.count != len(pool):
                fault = f"motions.count is {plan.count}, but with no spectrum all records are run"
                raise InputError(Problem(bridge.file, fault, "Give a spectrum, or remove count"))
        elif np.isnan(target_g[fitted]).any():
            fault = "the {} spectrum has no values over {:.2f} to {:.2f} s".format(level, *range_s)
            fix = "Extend it, narrow motions.period_range_s, or leave it out of motions.levels"
            raise InputError(Problem(getattr(plan, level).file or bridge.file, fault, fix))
        elif plan.synthetic:
            motions = _synthetic(bridge, periods_s, target_g)
        elif len(pool) < plan.count:
            fault = f"motions.count is {plan.count}, but the records give only {len(pool)} motions"
            raise InputError(Problem(bridge.file, fault, "Add records, or lower the count"))
        else:
            motions = _fitted(plan, pool, origins, pool_g, target_g[fitted])
        spectra_g = _spectra_g(plan, motions, periods_s)
        sets[level] = RecordSet(level, motions, periods_s, spectra_g, target_g, fitted)
        _check(sets[level], plan, records, bridge.file, findings)
    return sets


def _check(
    chosen: RecordSet, plan: Motions, records: list[Record], file: Path, findings: Findings
) -> None:
    ratio, count = chosen.mean_over_target, len(chosen.motions)
    if np.abs(ratio - 1).max() > CONFIG["fit"]["tolerance"]:
        fault = (
            f"the mean spectrum at {chosen.level} is {ratio.min():.0%} to {ratio.max():.0%} "
            "of its target"
        )
        findings.warn(file, fault, "Add records, raise motions.max_scale, or use synthetic ones")
    if count < RECORDS_ASKED["deterministic"]:
        fault = f"only {count} motions are run at {chosen.level}"
        findings.warn(file, fault, "Clause 4.2.4 asks for 7 or more")
    if plan.synthetic and count >= RECORDS_ASKED["probabilistic"]:
        findings.warn(file, "the motions are synthetic", "Clause 4.2.3 asks for real records")
    names = {motion.name.removesuffix(" turned") for motion in chosen.motions}
    if len(names) < count:
        fault = f"the {count} motions at {chosen.level} come from only {len(names)} records"
        findings.warn(file, fault, "Add records: some are run in both orientations")
    used = [record for record in records if record.name in names]
    shares = [0, 0, 0] if plan.as_recorded else [*plan.ratios, 0, 0]
    if min(shares[:2]):
        lacking = sum(len(record.horizontal_g) < 2 for record in used)
        findings.assume("A record with one horizontal component uses it both ways", lacking)
    if shares[2]:
        lacking = sum(record.vertical_g is None for record in used)
        findings.assume("A record with no vertical component borrows a horizontal one", lacking)


def intensity_g(motion: Motion, im: str) -> float:
    """Return the main component's ``pga`` or ``sa1``."""
    return float(response_spectrum_g(motion.main_g, motion.dt_s, [1.0 if im == "sa1" else 0.0])[0])


def records_table(sets: dict[str, RecordSet]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "level": level.upper(),
            "record": motion.name,
            "scale": motion.scale,
            "pga_g": intensity_g(motion, "pga"),
            "sa1_g": intensity_g(motion, "sa1"),
            "duration_s": motion.duration_s,
        }
        for level, chosen in sets.items()
        for motion in chosen.motions
    )


def spectra_table(sets: dict[str, RecordSet]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {
                "level": level.upper(),
                "period_s": chosen.periods_s,
                "target_g": chosen.target_g,
                **dict(
                    zip(("mean_g", "second_mean_g"), chosen.spectra_g.mean(axis=0), strict=False)
                ),
                "fitted": np.where(chosen.fitted, "yes", "no"),
            }
        )
        for level, chosen in sets.items()
    ).reset_index(drop=True)


# A record file's response spectrum, as a table.

_LONGEST_PERIOD_S = 1000


def spectrum(
    record: Path | str,
    periods_s: Sequence[float] | None = None,
    damping: float = 0.05,
    *,
    component: int = 1,
    unit: str | None = None,
    dt_s: float | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Return the response spectrum of one component of a ground motion.

    Parameters
    ----------
    record : Record or path
        An AT2 file, or plain columns.
    periods_s : sequence of float, optional
        By default 0, and from 0.02 to 10.
    damping : float
        As a ratio: 0.05 is 5 %.
    component : int
        Which column of acceleration, from 1.
    unit : {"g", "m/s2", "cm/s2"}, optional
        For plain columns that state none.
    dt_s : float, optional
        The time step of columns with no time.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        ``period_s``, and the pseudo-spectral acceleration ``sa_g``.
    """
    findings = Findings() if findings is None else findings
    periods = [0, *np.geomspace(0.02, 10, 100).round(4)] if periods_s is None else list(periods_s)
    for period_s in periods:
        if not 0 <= period_s <= _LONGEST_PERIOD_S:
            fix = f"Give periods from 0 to {_LONGEST_PERIOD_S} s"
            findings.error("--periods", f"{period_s:g} is not a period", fix)
    if not 0 <= damping < 1:
        findings.error("--damping", f"cannot be {damping:g}", "Write a ratio: 0.05 is 5 %")
    findings.raise_errors()
    motion = read_record(record, findings, unit=unit, dt_s=dt_s)
    if not 1 <= component <= (count := len(motion.components_g)):
        findings.error(record, f"has no component {component}", f"Choose from 1 to {count}")
    findings.raise_errors()
    sa_g = response_spectrum_g(motion.components_g[component - 1], motion.dt_s, periods, damping)
    return pd.DataFrame({"period_s": np.array(periods, float), "sa_g": sa_g})
