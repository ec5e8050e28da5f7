"""The simple orders in which agencies take bridges. Every search starts from them."""

import numpy as np
import pandas as pd

from spanwise.baseline.build import Baseline
from spanwise.data.messages import Message
from spanwise.network.criticality import closure_flows
from spanwise.planning.candidates import Candidates


def simple_orders(baseline: Baseline, candidates: Candidates) -> dict[str, list[int]]:
    """Return each ranking's choices. But for benefit-cost, they are the cheapest that lift."""
    choices = candidates.choices.reset_index(drop=True)
    cheapest, today = candidates.cheapest, choices.drop_duplicates("number")
    bridge = today["bridge"].to_numpy()
    adt, trips = baseline.bridges["adt"].to_numpy()[bridge], closure_flows(baseline.model)[bridge]

    def falling(values: np.ndarray) -> list[int]:
        return list(cheapest[np.argsort(-values, kind="stable")].tolist())

    return {
        Message("worst grade first"): falling(today["r_w"].to_numpy()),
        Message("busiest first"): falling(np.where(np.isnan(adt), trips, adt)),
        Message("benefit-cost ranking"): _by_benefit_cost(choices),
    }


def _by_benefit_cost(choices: pd.DataFrame) -> list[int]:
    """Rank by incremental benefit over cost, with each bridge's benefit counted alone."""
    steps, costs, benefits = [], choices["cost"].to_numpy(float), choices["benefit"].to_numpy()
    for own in choices.groupby("number").indices.values():
        cost, benefit, at = costs[own], benefits[own], 0
        while len(better := np.flatnonzero((benefit > benefit[at]) & (cost >= cost[at]))):
            rates = (benefit[better] - benefit[at]) / np.maximum(cost[better] - cost[at], 1e-9)
            at = better[rates.argmax()]
            steps.append((-rates.max(), int(own[at])))
    return [choice for _, choice in sorted(steps)]
