"""The whole job: from a bridge file to the evidence that a study takes."""

import json
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spanwise.assessment.dynamics.runner import Settings, main_periods_s
from spanwise.assessment.dynamics.structure import CONFIG, Structure
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.records import at2_text
from spanwise.runtime.cache import Cache, chosen_folder, file_digest
from spanwise.runtime.files import check_results_folder, csv_text, results_folder
from spanwise.runtime.workers import Progress, Workers
from spanwise.time_history import evidence, runs
from spanwise.time_history import records as record_sets
from spanwise.time_history.bridge_file import BridgeFile, load_bridge
from spanwise.time_history.evidence import sections_table
from spanwise.time_history.records import RecordSet

_PERIOD_LIMITS_S = (0.05, 6.0)  # The design spectra end at 6 s.
_TABLES = "records spectra sections periods samples runs demands states options responses curves"


@dataclass
class BridgeAnalysis:
    """The results. ``tables`` holds each CSV file's content by its name, without the suffix."""

    bridge: BridgeFile
    findings: Findings
    record_sets: dict[str, RecordSet]
    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any] = field(default_factory=dict)

    def write(self, folder: Path | str) -> None:
        """Write every table and figure, whole or not at all."""
        files = {f"{n}.csv": csv_text(table).encode() for n, table in self.tables.items()}
        files["summary.json"] = json.dumps(self.summary, indent=2, ensure_ascii=False).encode()
        files |= self._figures() | ({} if "runs" in self.tables else self._records())
        with results_folder(Path(folder), "analyse", self.bridge.input_paths()) as stage:
            for name, content in files.items():
                (stage / name).write_bytes(content)

    def _figures(self) -> dict[str, bytes]:
        from spanwise.methods.plots import figure_bytes
        from spanwise.time_history import plots

        figures = {"spectra.png": plots.fit_figure(self.record_sets)}
        if self.bridge.pier_supports:
            figures["sections.png"] = plots.sections_figure(self.bridge)
        if self.bridge.ida and "runs" in self.tables:
            curves = pd.concat(t for name, t in self.tables.items() if name.startswith("curves"))
            states = evidence.class_states(self.tables["demands"])
            figures["curves.png"] = plots.curves_figure(curves, states)
        return {name: figure_bytes(figure, Path(name)) for name, figure in figures.items()}

    def _records(self) -> dict[str, bytes]:
        return {
            f"{level}-{number:03}-{way}.AT2": at2_text(
                f"{motion.name} scaled by {motion.scale:.4g}, {way}",
                row * motion.scale,
                motion.dt_s,
            ).encode()
            for level, chosen in self.record_sets.items()
            for number, motion in enumerate(chosen.motions, 1)
            for way, row in zip(("X", "Y", "UP"), motion.acceleration_g, strict=True)
            if row.any()
        }


def analyse(
    bridge: BridgeFile | Path | str,
    out: Path | str | None = None,
    *,
    prepare: bool = False,
    processes: int | None = None,
    scheduler: str | None = None,
    cache: Path | str | bool = True,
    progress: Progress | None = None,
    findings: Findings | None = None,
) -> BridgeAnalysis:
    """Analyse one girder bridge by nonlinear time history (clause 4.2).

    Each finished run is kept in the cache, so a job that was stopped goes on from there.

    Parameters
    ----------
    bridge : BridgeFile or path
        The bridge, its site and its records.
    out : path, optional
        A folder to write the results to.
    prepare : bool
        Stop once the records are chosen and the sections analysed.
    processes : int, optional
        How many runs go at once. By default, one a core.
    scheduler : str, optional
        The address of a Dask cluster, to work there in place of this machine.
    cache : path or bool
        A folder for finished work, True for the user's cache folder, or False for none.
    progress : callable, optional
        Called with a step's name, the pieces of it that are done, and their total.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    BridgeAnalysis
        Its tables include those that a study takes as evidence.
    """
    findings = Findings() if findings is None else findings
    bridge = bridge if isinstance(bridge, BridgeFile) else load_bridge(bridge, findings)
    if out is not None:
        names = ["summary.json", *(f"{name}.csv" for name in _TABLES.split())]
        check_results_folder(Path(out), "analyse", names, bridge.input_paths())
    records = record_sets.recorded(bridge.motions, findings)
    tables = {"sections": sections_table(bridge, findings)}
    with Workers(processes, scheduler, Cache(chosen_folder(cache)), progress) as workers:
        range_s = bridge.motions.period_range_s
        if not (prepare and range_s):
            tables["periods"] = _periods_table(bridge, workers)
        range_s = range_s or _range_s(tables["periods"])
        sets = record_sets.record_sets(bridge, records, range_s, findings)
        tables |= {
            "records": record_sets.records_table(sets),
            "spectra": record_sets.spectra_table(sets),
        }
        result = BridgeAnalysis(bridge, findings, sets, tables)
        result.summary = {"id": bridge.id, "name": bridge.name, "period_range_s": list(range_s)}
        if not prepare:
            _run(result, workers)
    result.summary |= {
        "warnings": [str(warning) for warning in findings.warnings],
        "assumptions": findings.assumptions,
        "seed": bridge.seed,
        "bridge_file_sha256": file_digest(bridge.file),
        "versions": _versions(),
    }
    if out is not None:
        result.write(out)
    return result


def _versions() -> dict[str, str]:
    """OpenSeesPy may be on a cluster's workers alone."""
    wanted = ("spanwise", "openseespy", "numpy", "scipy")
    return {name: found.version for name in wanted for found in metadata.distributions(name=name)}


def natural_periods(
    _: object, structure: Structure, settings: Settings
) -> tuple[float, float] | str:
    return main_periods_s(structure, settings)


def _periods_table(bridge: BridgeFile, workers: Workers) -> pd.DataFrame:
    variants = bridge.variants()
    tasks = [(structure, bridge.analysis.settings) for structure in variants.values()]
    rows = []
    found = workers.map("Periods", natural_periods, _versions(), tasks)
    for (option, age_years), periods_s in zip(variants, found, strict=True):
        if isinstance(periods_s, str):
            fault = f"{option or f'at {age_years:g} years'}: {periods_s}"
            raise InputError(Problem(bridge.file, fault, "Check the masses, piers and springs"))
        rows.append((option, age_years, *periods_s))
    return pd.DataFrame(rows, columns=["option", "age_years", "along_s", "across_s"])


def _range_s(periods: pd.DataFrame) -> tuple[float, float]:
    """Return one range that covers every variant, so that all can share their records."""
    periods_s = periods[["along_s", "across_s"]].to_numpy()
    ends_s = np.multiply([periods_s.min(), periods_s.max()], CONFIG["fit"]["period_range"])
    shortest_s, longest_s = ends_s.clip(*_PERIOD_LIMITS_S).round(2).tolist()
    return shortest_s, max(longest_s, 2 * shortest_s)


def _run(result: BridgeAnalysis, workers: Workers) -> None:
    bridge, findings = result.bridge, result.findings
    cases = runs.cases(bridge, result.record_sets)
    done, step_change = runs.run_cases(bridge, cases, workers, _versions(), findings)
    demands = evidence.judged(bridge, runs.demands_table(cases, done), result.tables["sections"])
    result.tables |= {"runs": runs.runs_table(cases, done), "demands": demands}
    result.tables |= _evidence_tables(result, demands)
    missing = dict.fromkeys(
        text
        for variant in bridge.variants().values()
        for text in evidence.not_given(variant, bridge.analysis.quiet_s)
    )
    for text in missing:
        findings.warn(bridge.file, f"the model cannot give {text}", "Judge that damage another way")
    statuses = [own.status for own in done]
    result.summary |= {
        "runs": len(done),
        **{status: statuses.count(status) for status in ("done", "collapsed", "failed")},
        "retried": sum(own.attempts > 1 for own in done),
        "step_change": step_change,
        "not_given": list(missing),
    }


def _evidence_tables(result: BridgeAnalysis, demands: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A study takes responses of one age, so each other age has files of its own."""
    bridge = result.bridge
    strongest = result.tables["records"].query("level == level.max()")
    sa1_per_pga = float(np.exp(np.log(strongest["sa1_g"] / strongest["pga_g"]).mean()))
    responses = evidence.responses_table(bridge, demands)
    curves = evidence.curves_table(bridge, demands, sa1_per_pga, result.findings)
    samples = pd.DataFrame(runs.samples(bridge, len(strongest)))
    samples.insert(0, "motion", samples.index + 1)
    tables = {
        "samples": samples,
        "states": evidence.states_table(responses),
        "options": evidence.options_table(bridge),
    }
    for age_years in dict.fromkeys(age for _, age in bridge.variants()):
        suffix = "" if age_years == bridge.age_years else f"-age-{age_years:g}"
        for name, table in (("responses", responses), ("curves", curves)):
            own = table[table["age_years"] == age_years].reset_index(drop=True)
            if len(own) or not suffix:
                tables[name + suffix] = own
    return tables
