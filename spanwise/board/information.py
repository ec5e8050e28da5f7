"""Which screened bridges most deserve a full analysis: the value of knowing their strength."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from spanwise import configs
from spanwise.assessment.damage import Kind
from spanwise.assessment.evidence import assess
from spanwise.assessment.retrofit import measures
from spanwise.assessment.targets import meets_target
from spanwise.board import TABLES
from spanwise.choosing.aims import scaled
from spanwise.network.compiled import Floats
from spanwise.planning import Chooser

_ERROR_LN = configs.load("defaults")["questions"]["screening_error_ln"]
_STRATA = 9


def worth_analysing(chooser: Chooser, return_on_money: float) -> pd.DataFrame:
    """Return screened bridges by the expected value of perfect information about their strength.

    A bridge's true medians are its class's times a lognormal error, which its retrofits share and
    a replacement does not. A choice is worth the closed days that it avoids, at the bridge's share
    of delay per closed day, plus repairs, less what its cost would gain elsewhere in the plan.
    The value is the mean of the best choice given the error, less the best of the means.
    """
    menu, inputs = chooser.menu, chooser.analysis.prepared.inputs
    screened = menu.variants["evidence"].to_numpy()[menu.variants["bridge"]] == Kind.SCREENING
    rows = menu.variants[screened].sort_values("bridge", kind="stable")
    if rows.empty:
        return pd.DataFrame(columns=TABLES["worth_analysing"])
    site = rows["bridge"].to_numpy()
    e1_target = chooser.study.plan.target_grade.get("e1")
    levels = ["E2", "E1"] if e1_target is not None and "E1" in inputs.scenarios else ["E2"]
    graded = {name: menu.appraisal.evidence[name].take(rows.index.to_numpy()) for name in levels}
    evidence = menu.appraisal.loss_evidence["E2"].take(rows.index.to_numpy())
    bridges, first, own = np.unique(site, return_index=True, return_inverse=True)
    price = menu.appraisal.bridges["replacement_cost"].to_numpy()[site]

    def outcomes(factor: float) -> Floats:
        shaking = scaled(inputs.scenarios["E2"], factor).shaking
        chance = evidence.long_run_probabilities(shaking, site)
        grades = [
            assess(own, factor * inputs.scenarios[name].shaking.sa1_g[site], inputs.standard)[
                "grade"
            ]
            for name, own in graded.items()
        ]
        target = pd.Series(rows["target_grade"].to_numpy())
        meets = meets_target(grades[0], grades[-1], target, e1_target).to_numpy()
        return np.array(
            [*(evidence.expected(n, chance) for n in ("closure_days", "loss_ratio")), meets]
        )

    as_screened = outcomes(1.0)
    new = rows["option"].isin([name for name, m in measures().items() if m.get("new_bridge")])
    errors = _ERROR_LN * ndtri((np.arange(_STRATA) + 0.5) / _STRATA)
    days, repairs, meets = np.stack(
        [np.where(new, as_screened, outcomes(np.exp(error))) for error in errors], axis=1
    )
    shared = chooser.analysis.criticality["shared_delay_hours"].to_numpy()[site]
    per_day = (
        chooser.study.demand.value_of_time * shared / np.maximum(as_screened[0, first[own]], 1e-9)
    )
    loss = days * per_day + repairs * price
    net = loss[:, first[own]] - loss - return_on_money * rows["cost"].to_numpy(float)
    net, below, nothing = np.nan_to_num(net), meets[:, first] == 0, rows["option"].to_numpy() == ""

    prior = np.where(rows["eligible"] | nothing, net.mean(axis=0), -np.inf)
    planned = net[:, pd.Series(prior).groupby(own).idxmax()]
    informed = np.where(nothing | below[:, own] & (meets > 0), net, -np.inf)
    gain = (np.maximum.reduceat(informed, first, axis=1) - planned).clip(0)
    table = pd.DataFrame(
        {
            "id": rows["id"].to_numpy()[first],
            "name": inputs.region.bridges["name"].to_numpy()[bridges],
            "grade": rows["grade"].to_numpy()[first],
            "p_below_target": below.mean(axis=0),
            "p_choice_changes": (gain > 0).mean(axis=0),
            "value_of_analysis": gain.mean(axis=0),
        }
    )
    return table.sort_values("value_of_analysis", ascending=False, kind="stable", ignore_index=True)
