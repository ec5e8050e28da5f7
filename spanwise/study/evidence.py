"""Reading the responses and curves that a study names, and fitting those that it asks for."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise import configs
from spanwise.arrays import Floats
from spanwise.assessment.ageing import EXPOSURES, load_ageing
from spanwise.assessment.copulas import FAMILIES, Copula
from spanwise.assessment.evidence.curves import (
    CurveSets,
    california_names,
    california_sets,
    curve_sets,
    system_rows,
)
from spanwise.assessment.evidence.responses import ResponseSet, checked_sets
from spanwise.assessment.evidence.screening import GOVERNING, present_classes
from spanwise.assessment.evidence.select import SuppliedAnalyses
from spanwise.assessment.fitting import FitError, fit_fragility
from spanwise.assessment.fuzzy import fit_fuzzy, load_fuzzy
from spanwise.assessment.retrofit import measures
from spanwise.assessment.system_fragility import fit_copula
from spanwise.data.analyses import (
    BETAS,
    CURVE_COLUMNS,
    MEDIANS,
    OWNER_COLUMNS,
    read_analyses,
    read_california,
    read_curves,
    read_fuzzy,
    read_responses,
)
from spanwise.data.bridges import CLASSES
from spanwise.data.messages import Message, term
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.study.schema import Study
from spanwise.study.sections import Analyses, California, EvidenceRules, Fitted, FuzzyFitted

# A study's fitted, fuzzy and library curves, each mapped onto the standard's states.


@contextmanager
def _own_findings(file: Path, findings: Findings) -> Iterator[Findings]:
    """Yield findings for one file, so that another file's errors do not stop its reader."""
    own = Findings(assumptions=findings.assumptions)
    try:
        yield own
    except FitError as error:
        raise InputError(Problem(file, error.fault, error.fix)) from error
    finally:
        findings.problems += own.problems


def _to_sa1(settings: Analyses, usual: float | None, findings: Findings) -> float:
    if settings.im == "sa1":
        return 1.0
    if (ratio := settings.sa1_per_pga or usual) is None:
        fix = Message(
            "Give the ratio Sa(1.0 s) / PGA as sa1_per_pga, beside it or under [evidence]"
        )
        fault = Message("is in PGA, but shaking is in Sa(1.0 s)")
        raise InputError(Problem(settings.file, fault, fix))
    findings.assume(Message("Curves in PGA moved to Sa(1.0 s) by a fixed ratio"))
    return ratio


def _row(medians_g: Floats, betas: Floats, states: list[int], **facts: Any) -> dict[str, Any]:
    """Return a row of curves. A state begins at the first limit that is mapped to it."""
    first = [states.index(state) if state in states else -1 for state in range(2, 6)]
    values = [*np.append(medians_g, np.nan)[first], *np.append(betas, np.nan)[first]]
    return facts | dict(zip(MEDIANS + BETAS, values, strict=True))


def _table(rows: list[dict[str, Any]], settings: Analyses, basis: str) -> pd.DataFrame:
    usual = {"curve_set": "", "copula": "", "kendall_tau": np.nan, "row": None}
    own = {"id": settings.id, "option": settings.option, "file": settings.file}
    table = pd.DataFrame([usual | own | row for row in rows])
    return table.assign(basis=pd.Series(basis, table.index, object))[CURVE_COLUMNS]


def _in_order(analyses: pd.DataFrame) -> pd.DataFrame:
    """A fit's last digits follow the order of its rows, which must not change a study's results."""
    return analyses.sort_values(list(analyses))


def fitted_curves(settings: Fitted, sa1_per_pga: float | None, findings: Findings) -> pd.DataFrame:
    """Fit each class's curves at each age, and a copula between classes that were run together."""
    rows, classes = [], list(settings.limits)
    with _own_findings(settings.file, findings) as own:
        ratio = _to_sa1(settings, sa1_per_pga, own)
        table = read_analyses(settings.source, own, classes, settings.by_age, measure=settings.im)
        if not settings.by_age:
            table["age_years"] = settings.age_years
        dependence: dict[str, Any] = {}
        for age_years, analyses in _in_order(table).groupby("age_years"):
            notes: list[str] = []
            if len(classes) > 1 and settings.copula != "none" and not dependence:
                families = FAMILIES if settings.copula == "best" else (settings.copula,)
                joined = fit_copula(analyses[classes], analyses["im"], families)
                dependence = {"copula": joined.copula.family, "kendall_tau": joined.copula.tau}
                notes += joined.notes
            for name, limits in settings.limits.items():
                try:
                    fit = fit_fragility(
                        analyses["im"],
                        analyses[name],
                        limits,
                        method=settings.method,
                        beta=settings.beta,
                        capacity_beta=settings.capacity_beta,
                        record=analyses.get("record"),
                    )
                except FitError as error:
                    fault = Message(
                        "for the {component}, {fault}", component=term(name), fault=error.fault
                    )
                    raise FitError(fault, error.fix) from error
                notes += fit.notes
                facts = {"component": name, "age_years": age_years, **dependence}
                rows.append(_row(fit.medians * ratio, fit.betas, settings.states[name], **facts))
            for note in notes:
                own.assume(Message("{file}: {note}", file=settings.file.name, note=note))
    return _table(rows, settings, Message("fitted, {method}", method=term(settings.method)))


def fuzzy_curves(
    settings: FuzzyFitted, sa1_per_pga: float | None, study_file: Path, findings: Findings
) -> pd.DataFrame:
    """Fit the fuzzy index's four curves, and give each the joint state that the study names."""
    with _own_findings(settings.file, findings) as own:
        ratio = _to_sa1(settings, sa1_per_pga, own)
        model = load_fuzzy(settings.model, study_file)
        table = _in_order(read_fuzzy(settings.source, own, settings.im))
        fit = fit_fuzzy(table, model, method=settings.method)
        for key in sorted({"pairwise", "ranges"} - set(settings.model)):
            own.assume(Message("Fuzzy evaluation: the default {key} taken", key=key))
        for note in fit.notes:
            own.assume(Message("{file}: {note}", file=settings.file.name, note=note))
    medians, betas = fit.lognormal()
    facts = {"component": "system", "age_years": settings.age_years}
    whole = _table(
        [_row(medians * ratio, betas, [2, 3, 4, 5], **facts)], settings, Message("fuzzy index")
    )
    return system_rows(whole, settings.joint_states)


def library_curves(settings: California, names: list[str], findings: Findings) -> pd.DataFrame:
    """Return the California library's sets of these names, where it has them."""
    with _own_findings(settings.file, findings) as own:
        library = read_california(settings.source, own)
        own.raise_errors()
    sets = california_sets(library, names, settings.gap_mm, settings.width_mm, settings.approach)
    for key in sorted({"gap_mm", "width_mm", "approach"} - settings.model_fields_set):
        what = Message(
            "California library: {key} taken as {value}", key=key, value=getattr(settings, key)
        )
        findings.assume(what, sets["curve_set"].nunique())
    usual = {"id": "", "option": "", "age_years": 0.0, "copula": "", "kendall_tau": np.nan}
    basis = [Message("California library, {curve_set}", curve_set=own) for own in sets["curve_set"]]
    own_facts = {"basis": pd.Series(basis, sets.index, object), "file": settings.file}
    return sets.assign(**usual, **own_facts, row=None)[CURVE_COLUMNS]


# All of a study's analyses, checked against its bridges and options.


def with_library_sets(study: Study, bridges: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Name a set for each bridge that the library can describe, if the study asks for that."""
    library = study.evidence.california
    if library is None or not library.assign:
        return bridges
    names = california_names(bridges).mask(bridges["curve_set"] != "", "")
    what = Message("California library curves chosen by year built and span count")
    findings.assume(what, names != "")
    return bridges.assign(curve_set=names.mask(names == "", bridges["curve_set"]))


def read_supplied(
    study: Study, bridges: pd.DataFrame, options: pd.DataFrame | None, findings: Findings
) -> SuppliedAnalyses:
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
    supplied = SuppliedAnalyses(responses, sets, ageing)
    if not findings.errors:
        findings.problems += _check_options(supplied, bridges, options, study.file)
    if ageing is not None:
        undated = sum(not analysis.age_years for analysis in responses.values())
        undated += np.sum(sets.age_years[sets.start[1:] - 1] == 0)
        what = Message("Ageing: analyses with no age_years taken as of the new bridge")
        findings.assume(what, undated)
    analysed = supplied.own_curves(bridges.assign(option="")) >= 0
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
    return replace(supplied, closure_step=step)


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
    supplied: SuppliedAnalyses, bridges: pd.DataFrame, options: pd.DataFrame | None, file: Path
) -> Iterator[Problem]:
    """An option that left out a class of its bridge's analysis could gain by the omission."""
    keys = [*supplied.curves.owners, *((id, "", option) for id, option, _ in supplied.responses)]
    own = pd.concat([options, pd.DataFrame(keys, columns=OWNER_COLUMNS)])[OWNER_COLUMNS]
    own = own[own["id"].isin(bridges["id"]) & (own["option"] != "")]
    own = own.drop_duplicates(["id", "option"])
    theirs = bridges.drop_duplicates("id").set_index("id").loc[own["id"]].reset_index()
    before = supplied.own_classes(theirs.assign(option="")) & present_classes(theirs)
    after = supplied.own_classes(own)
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
