"""Reading the responses and curves that a study names, and checking them against its bridges."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise import configs
from spanwise.assessment.ageing import EXPOSURES, load_ageing
from spanwise.assessment.california import california_names
from spanwise.assessment.copulas import FAMILIES, Copula
from spanwise.assessment.curve_sets import CurveSets, curve_sets, system_rows
from spanwise.assessment.dossier import Dossier
from spanwise.assessment.response_checks import checked_sets
from spanwise.assessment.responses import ResponseSet
from spanwise.assessment.retrofit import measures
from spanwise.assessment.unanalysed import GOVERNING, present_classes
from spanwise.data.analyses import CURVE_COLUMNS, OWNER_COLUMNS, read_curves, read_responses
from spanwise.data.bridges import CLASSES
from spanwise.data.messages import Message, term
from spanwise.data.problems import Findings, Problem, nearest_hint
from spanwise.engineering.fitted_curves import fitted_curves, fuzzy_curves, library_curves
from spanwise.settings.evidence_rules import EvidenceRules
from spanwise.study import Study


def with_library_sets(study: Study, bridges: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Name a set for each bridge that the library can describe, if the study asks for that."""
    library = study.evidence.california
    if library is None or not library.assign:
        return bridges
    names = california_names(bridges).mask(bridges["curve_set"] != "", "")
    what = Message("California library curves chosen by year built and span count")
    findings.assume(what, names != "")
    return bridges.assign(curve_set=names.mask(names == "", bridges["curve_set"]))


def read_dossier(
    study: Study, bridges: pd.DataFrame, options: pd.DataFrame | None, findings: Findings
) -> Dossier:
    """Return what can be read of the study's analyses; ``findings`` has the errors."""
    own = bridges[["id", "curve_set", "exposure", "row"]].assign(file=study.bridges.file)
    described = own if options is None else pd.concat([own, options[own.columns]])
    offered = pd.MultiIndex.from_product(
        [bridges["id"], ["", *(measures() if study.plan.options is None else ())]]
    )
    if options is not None:
        offered = offered.append(pd.MultiIndex.from_frame(options[["id", "option"]]))
    ageing = None
    if study.ageing is not None:
        with findings.gathering():
            ageing = load_ageing(study.ageing.model, study.file)
        unknown = ~described["exposure"].str.casefold().isin(["", *EXPOSURES])
        for row in described[unknown].itertuples():
            fix: str = Message("Write one of: {choices}", choices=", ".join(EXPOSURES))
            fault = Message("{exposure} is no exposure", exposure=repr(row.exposure))
            findings.error(row.file, fault, fix, row.row, "exposure")

    curves = _read_curves(study, sorted(set(described["curve_set"]) - {""}), findings)
    curves = curves[_owned(curves, bridges, offered, findings)]
    check_curves(curves, findings, dated=study.ageing is not None)
    names = sorted(set(curves["curve_set"]) - {""})
    for row in described[~described["curve_set"].isin(["", *names])].itertuples():
        fix = (
            nearest_hint(row.curve_set, names)
            if names
            else Message("Name its file under [evidence]")
        )
        fault = Message("no curves are named {curve_set}", curve_set=repr(row.curve_set))
        findings.error(row.file, fault, fix, row.row, "curve_set")
    responses = _read_responses(study.evidence, bridges, options, offered, findings)
    sets = curve_sets(curves, usual_copula(study.evidence))
    warn_of_strengthening(sets, study.file, findings)
    dossier = Dossier(responses, sets, ageing)
    if not findings.errors:
        findings.problems += _check_options(dossier, bridges, options, study.file)
    if ageing is not None:
        undated = sum(not analysis.age_years for analysis in responses.values())
        undated += np.sum(sets.age_years[sets.start[1:] - 1] == 0)
        what = Message("Ageing: analyses with no age_years taken as of the new bridge")
        findings.assume(what, undated)
    analysed = dossier.own_curves(bridges.assign(option="")) >= 0
    analysed |= bridges["id"].isin([bridge for bridge, _, _ in responses]).to_numpy()
    step = study.evidence.closure_step
    if step is None:
        usual = configs.load("evidence")["closures"]
        step = usual["step"] if analysed.sum() > usual["most_exact_bridges"] else 1.0
    what = Message(
        "Sampled closures of analysed bridges rounded to steps of × {step}, without bias",
        step=f"{step:g}",
    )
    findings.assume(what, analysed & (step > 1))
    return replace(dossier, closure_step=step)


def warn_of_strengthening(sets: CurveSets, file: Path, findings: Findings) -> None:
    for owner in sets.owners[sets.strengthening()]:
        fault = Message(
            "the curves of {owner} strengthen with age", owner=" ".join(filter(None, owner))
        )
        fix = Message("They are used as given; check that stirrups corrode too")
        findings.warn(file, fault, fix)


def usual_copula(rules: EvidenceRules) -> Copula | None:
    """Return the dependence of curves that state none. None has the classes move as one."""
    if rules.copula is not None and rules.kendall_tau is not None:
        return Copula(rules.copula, rules.kendall_tau)
    return None if rules.correlation == 1 else Copula.gaussian(rules.correlation)


def count_usual_dependence(
    rules: EvidenceRules, where: NDArray[np.bool_], findings: Findings
) -> None:
    if not {"correlation", "copula"} & rules.model_fields_set:
        what = Message(
            "Correlation between components' curves taken as {correlation}",
            correlation=rules.correlation,
        )
        findings.assume(what, where)


def _check_options(
    dossier: Dossier, bridges: pd.DataFrame, options: pd.DataFrame | None, file: Path
) -> Iterator[Problem]:
    """An option that left out a class of its bridge's analysis could gain by the omission."""
    keys = [*dossier.curves.owners, *((id, "", option) for id, option, _ in dossier.responses)]
    own = pd.concat([options, pd.DataFrame(keys, columns=OWNER_COLUMNS)])[OWNER_COLUMNS]
    own = own[own["id"].isin(bridges["id"]) & (own["option"] != "")]
    own = own.drop_duplicates(["id", "option"])
    theirs = bridges.drop_duplicates("id").set_index("id").loc[own["id"]].reset_index()
    before = dossier.own_classes(theirs.assign(option="")) & present_classes(theirs)
    after = dossier.own_classes(own)
    dropped = before & ~after & after.any(axis=1, keepdims=True)
    for row, k in np.argwhere(dropped[:, GOVERNING]):
        name = Message("bridge {bridge}", bridge=own["id"].iloc[row])
        name = Message(
            "option {option} of {bridge}", option=repr(own["option"].iloc[row]), bridge=name
        )
        fault = Message(
            "{owner} has no responses or curves for the {component}",
            owner=name,
            component=term(CLASSES[GOVERNING[k]]),
        )
        fix = Message("The bridge has them: repeat its rows if nothing changes")
        yield Problem(file, fault, fix)


def _read_curves(study: Study, names: list[str], findings: Findings) -> pd.DataFrame:
    rules, parts = study.evidence, []
    for table in rules.curves:
        with findings.gathering():
            curves = read_curves(table.source, findings, FAMILIES, rules.sa1_per_pga)
            if "system_states" not in rules.model_fields_set:
                what = Message("Whole-bridge curves mapped to the joint states of screening")
                findings.assume(what, curves["component"] == "system")
            parts.append(system_rows(curves, rules.system_states))
    for fit in rules.fits:
        with findings.gathering():
            parts.append(fitted_curves(fit, rules.sa1_per_pga, findings))
    for fuzzy in rules.fuzzy:
        with findings.gathering():
            parts.append(fuzzy_curves(fuzzy, rules.sa1_per_pga, study.file, findings))
    if rules.california is not None:
        with findings.gathering():
            parts.append(library_curves(rules.california, names, findings))
    filled = [
        part.assign(whole_bridge=part.get("whole_bridge", False)) for part in parts if len(part)
    ]
    if not filled:
        return pd.DataFrame(columns=[*CURVE_COLUMNS, "whole_bridge"])
    return pd.concat(filled, ignore_index=True).query("component != ''")


def _errors(
    rows: pd.DataFrame, column: str, fault: Callable[[Any], str], fix: str, findings: Findings
) -> None:
    """Report each row once. ``fault`` may name the row's cells in braces."""
    cells: Iterable[dict[str, Any]] = rows.drop_duplicates(["file", "row"]).to_dict("records")
    for row in cells:
        place = (None, None) if pd.isna(row["row"]) else (int(row["row"]), column)
        findings.error(row["file"], fault(row), fix, *place)


def _owned(
    rows: pd.DataFrame, bridges: pd.DataFrame, offered: pd.MultiIndex, findings: Findings
) -> pd.Series:
    """Return whether each row's bridge, option and class exist, with an error for the others."""
    bridge = pd.Index(bridges["id"].drop_duplicates()).get_indexer(rows["id"])
    unknown = (bridge < 0) & (rows["id"] != "").to_numpy()
    fix = Message("Use an id from the register")
    _errors(
        rows[unknown].drop_duplicates("id"),
        "id",
        lambda row: Message("{bridge} is not a bridge", bridge=repr(row["id"])),
        fix,
        findings,
    )
    unpriced = (bridge >= 0) & ~pd.MultiIndex.from_frame(rows[["id", "option"]]).isin(offered)
    _errors(
        rows[unpriced].drop_duplicates(["id", "option"]),
        "option",
        lambda row: Message(
            "bridge {bridge} has no option {option}", bridge=row["id"], option=repr(row["option"])
        ),
        Message("List it with its cost in a table of options"),
        findings,
    )
    present = present_classes(bridges.drop_duplicates("id"))
    component = pd.Index(CLASSES).get_indexer(rows["component"])
    absent = (bridge >= 0) & (component >= 0) & ~present[bridge, component]
    absent &= ~np.asarray(rows.get("whole_bridge", False), bool)
    _errors(
        rows[absent].drop_duplicates(["id", "component"]),
        "component",
        lambda row: Message(
            "by the register, bridge {bridge} has no {component}",
            bridge=row["id"],
            component=term(row["component"]),
        ),
        Message("Remove these rows, or correct its span count or its 'none'"),
        findings,
    )
    return pd.Series(~(unknown | unpriced | absent), rows.index)


def check_curves(curves: pd.DataFrame, findings: Findings, dated: bool = True) -> None:
    """Report sets that contradict themselves, and unless ``dated``, those at several ages."""
    curves = curves.assign(owner=curves["id"] + curves["curve_set"])
    _errors(
        curves[curves.duplicated([*OWNER_COLUMNS, "age_years", "component"])],
        "component",
        lambda row: Message(
            "{owner} has curves for its {component} twice",
            owner=row["owner"],
            component=term(row["component"]),
        ),
        Message("Keep one row for each class, or one for the system"),
        findings,
    )
    stated = curves[curves["copula"] != ""].drop_duplicates(
        [*OWNER_COLUMNS, "copula", "kendall_tau"]
    )
    fix = Message("Give all of its rows the same copula and kendall_tau")
    _errors(
        stated[stated.duplicated(OWNER_COLUMNS)],
        "copula",
        lambda row: Message("{owner} has two copulas", owner=row["owner"]),
        fix,
        findings,
    )
    versions = curves.assign(bit=2 ** pd.Index(CLASSES).get_indexer(curves["component"]))
    versions = versions.groupby([*OWNER_COLUMNS, "age_years"], as_index=False).agg(
        {"bit": "sum", "owner": "first", "file": "first", "row": "first"}
    )
    later = versions.duplicated(OWNER_COLUMNS)
    if not dated:
        fix = Message("Give the year of assessment under [ageing]")
        _errors(
            versions[later].drop_duplicates(OWNER_COLUMNS),
            "age_years",
            lambda row: Message("{owner} has curves at several ages", owner=row["owner"]),
            fix,
            findings,
        )
    _errors(
        versions[later & (versions["bit"].diff() != 0)],
        "age_years",
        lambda row: Message(
            "{owner} has curves for other classes at age {age_years} than before",
            owner=row["owner"],
            age_years=f"{row['age_years']:g}",
        ),
        Message("List the same classes at every age"),
        findings,
    )


def _read_responses(
    rules: EvidenceRules,
    bridges: pd.DataFrame,
    options: pd.DataFrame | None,
    offered: pd.MultiIndex,
    findings: Findings,
) -> dict[tuple[str, str, str], ResponseSet]:
    parts = []
    for table in rules.responses:
        with findings.gathering():
            parts.append(read_responses(table.source, findings))
    if not parts:
        return {}
    rows = pd.concat(parts, ignore_index=True)
    rows = rows[_owned(rows, bridges, offered, findings)]
    types = bridges.assign(option="").set_index(["id", "option"])["bearing_type"].to_dict()
    if options is not None:
        types |= options.set_index(["id", "option"])["bearing_type"].to_dict()
    keys = zip(rows["id"], rows["option"], strict=True)
    usual = [types.get(key) or types.get((key[0], ""), "") for key in keys]
    rows = rows.assign(bearing_type=rows["bearing_type"].mask(rows["bearing_type"] == "", usual))
    return checked_sets(rows, rules.method, rules.zero.model_dump(exclude_unset=True), findings)
