"""Each bridge as it stands, with the works already on it, and the options that are left for it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spanwise.assessment import retrofit
from spanwise.assessment.evidence.select import link
from spanwise.assessment.prices import at_extra_cost, priced
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.programme import COMMITTED, DONE, REPLACEMENT_DUE
from spanwise.data.table.values import fold
from spanwise.study.inputs import Inputs
from spanwise.study.schema import Study


def variant_rows(
    study: Study, inputs: Inputs, bridges: pd.DataFrame, kind: pd.Series, findings: Findings
) -> tuple[pd.DataFrame, Inputs]:
    """Return the bridges and then their options, linked to their analyses; and the inputs with
    only those of the agency's options that are still offered.

    A bridge whose project is done becomes that option. Its other options still start from the
    register's bridge, so no strengthening counts twice. ``committed`` marks an option that is.
    """
    count, decimals = len(bridges), study.plan.decimals
    catalogue = retrofit.catalogue_options(bridges, kind, decimals)
    catalogue = priced(catalogue, *_unit_prices(study, inputs, findings), decimals, findings)
    own = _own_options(inputs, bridges)
    names = ["id", "option"]
    catalogue = catalogue[~catalogue.set_index(names).index.isin(own.set_index(names).index)]
    rows = pd.concat([bridges, catalogue, *[own] * bool(len(own))], ignore_index=True)
    listed = (rows.index >= count) & (rows.index < count + len(catalogue))
    named = retrofit.rank(rows["measure"])
    rows = link(_with_at_least(rows, rows["retrofit_in_place"]), inputs.supplied)
    rows = rows.assign(committed=False, cost=rows["cost"].astype(object))

    projects = _with_rows(study, inputs, rows, findings)
    done = projects[projects["status"] == DONE]
    rows = _as_built(rows, done)
    standing = rows["measure"][:count]
    rows = _with_at_least(rows, rows["bridge"].map(standing))
    extra = at_extra_cost(rows[listed], standing, decimals)
    rows.loc[listed, "cost"], rows["price_credit"] = extra["cost"], extra["price_credit"]
    rows["price_list_cost"] = rows["cost"]
    higher = named > retrofit.rank(standing)[rows["bridge"]]
    is_new = retrofit.is_new_bridge(rows[:count])[rows["bridge"]]
    offered = (higher | (named < 0) & ~is_new) & ~rows.index.isin(done["variant"])
    for project in projects[projects["status"] == COMMITTED].itertuples():
        if not offered[project.variant]:
            fault = Message("{option} is in place already", option=repr(project.option))
            fix = Message("Mark the project done, or name a higher measure")
            findings.error(study.projects_file, fault, fix, project.row, "option")
        rows.loc[project.variant, "committed"] = True
        if project.cost is not None:
            rows.loc[project.variant, "cost"] = project.cost
    findings.raise_errors()
    offered &= ~listed | (study.plan.options is None) | rows["committed"].to_numpy()
    offered[:count] = True
    what = Message("Retrofit effects and prices taken from the default catalogue")
    if inputs.unit_prices is not None:
        what = Message("Retrofit effects taken from the default catalogue")
    findings.assume(what, offered & listed)
    if inputs.options is not None:
        kept = offered[len(rows) - len(own) :]
        inputs = replace(inputs, options=inputs.options[kept].reset_index(drop=True))
    return rows[offered].reset_index(drop=True), inputs


def _with_at_least(rows: pd.DataFrame, measure: pd.Series) -> pd.DataFrame:
    lighter = retrofit.rank(rows["measure"]) < retrofit.rank(measure)
    return rows.assign(measure=rows["measure"].mask(lighter, measure))


def _as_built(rows: pd.DataFrame, done: pd.DataFrame) -> pd.DataFrame:
    """Put in each bridge's place the highest, and then the latest, of the options built on it."""
    done = done.assign(rank=retrofit.rank(rows["measure"][done["variant"]]))
    last = done.sort_values("rank", kind="stable").drop_duplicates("id", keep="last")
    source, built = np.arange(len(rows)), rows["bridge"].to_numpy()[last["variant"]]
    source[built] = last["variant"]
    standing = rows.iloc[source].reset_index(drop=True)
    standing = standing.assign(**rows[["option", "cost", "row"]], in_place=standing["measure"])
    standing.loc[built, "in_place"] = last["option"].to_numpy()
    renewed = retrofit.is_new_bridge(standing.loc[built])
    standing.loc[built[renewed], "year_reconstructed"] = last["year"].to_numpy()[renewed]
    return standing


def _own_options(inputs: Inputs, bridges: pd.DataFrame) -> pd.DataFrame:
    if (own := inputs.options) is None:
        return bridges[:0]
    curved = inputs.supplied.own_curves(own) >= 0
    analysed = {n: curved | inputs.supplied.own_responses(own, n) for n in ("e1", "e2")}
    return retrofit.own_options(bridges, own, analysed)


def _unit_prices(
    study: Study, inputs: Inputs, findings: Findings
) -> tuple[pd.DataFrame | None, pd.Series | None]:
    """Return the agency's prices, and what brings each to the programme's first year."""
    prices, table, rate = inputs.unit_prices, study.plan.unit_prices, study.plan.inflation
    if prices is None or table is None:
        return None, None
    districts = sorted(set(inputs.bridges["district"]) - {""})
    for row in prices[~prices["district"].map(fold).isin(["", *map(fold, districts)])].itertuples():
        fault = Message("no bridge is in the district {district}", district=repr(row.district))
        findings.warn(table.file, fault, nearest_hint(row.district, districts), row.row, "district")
    years = study.first_year - prices["price_year"]
    if rate and not years.abs().max() < 100:
        fault = Message("has inflation, but not the years between which it acts")
        fix = Message("Give first_year under [plan], and price_year in the unit prices")
        raise InputError(Problem(study.file, fault, fix))
    return prices, ((1 + rate) ** years).fillna(1).round(4)


def _with_rows(
    study: Study, inputs: Inputs, rows: pd.DataFrame, findings: Findings
) -> pd.DataFrame:
    """Return the works that are done or committed, each with its ``variant`` among the rows.

    A measure that is done, and that the register has in place too, is counted there.
    """
    works = inputs.projects[inputs.projects["status"] != REPLACEMENT_DUE]
    in_place = works["id"].map(inputs.bridges.set_index("id")["retrofit_in_place"])
    own_rank = retrofit.rank(works["measure"])
    counted = (own_rank >= 0) & (own_rank <= retrofit.rank(in_place))
    works = works[~(counted & (works["status"] == DONE))]
    own = rows[rows["id"].isin(works["id"]) & (rows["option"] != "")]
    known = dict(zip(zip(own["id"], own["option"], strict=True), own.index, strict=True))
    variant = np.array(
        [known.get((w.id, w.option), known.get((w.id, w.measure), -1)) for w in works.itertuples()],
        np.int64,
    )
    for work in works[variant < 0].itertuples():
        fault = Message("{option} is not an option of this bridge", option=repr(work.option))
        fix: str = Message("List it with its cost in a table of options")
        if others := list(own["option"][own["id"] == work.id]):
            fix = nearest_hint(work.option, others)
        findings.error(study.projects_file, fault, fix, work.row, "option")
    findings.raise_errors()
    return works.assign(variant=variant, option=rows["option"].to_numpy()[variant])


def project_table(inputs: Inputs) -> pd.DataFrame:
    """Return by bridge its ``project`` status, ``committed_year`` and ``replacement_year``."""
    ids, projects = inputs.bridges["id"], inputs.projects
    status, years = pd.Series("", ids.index, object), {}
    for name in (DONE, REPLACEMENT_DUE, COMMITTED):
        own = projects[projects["status"] == name].drop_duplicates("id").set_index("id")
        status[ids.isin(own.index)], years[name] = name, ids.map(own["year"]).astype(float)
    return pd.DataFrame(
        {
            "project": status,
            "committed_year": years[COMMITTED].astype("Int64"),
            "replacement_year": years[REPLACEMENT_DUE].astype("Int64"),
        }
    )
