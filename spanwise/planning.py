"""From an analysis and a budget to a plan."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from spanwise.analysis import Analysis
from spanwise.network.closure import DELAY
from spanwise.network.compiled import Ints
from spanwise.optimization.independent import Plan, cheapest_options, choose_retrofits
from spanwise.study import Study


@dataclass(frozen=True)
class Decision:
    budget: Decimal
    plan: Plan
    options: pd.DataFrame
    """Every option, with its benefit counted alone and whether it is ``eligible``."""
    variants: Ints
    """The variant that each bridge becomes."""
    delay_alone_hours: pd.Series
    """Each bridge's expected delay at E2 if no other closed."""
    lifting_cost: pd.Series
    """The least that lifts each bridge below its target; empty for those that nothing lifts."""


def decide(study: Study, analysis: Analysis, budget: Decimal) -> Decision:
    """Price each option by its own expected gain at E2, which is exact and needs no samples."""
    prepared = analysis.prepared
    appraisal, register = prepared.appraisal, prepared.inputs.region.bridges
    variants, evidence, count = appraisal.variants, appraisal.evidence["E2"], len(register)
    bridge = variants["bridge"].to_numpy()
    chance = evidence.long_run_probabilities(prepared.inputs.scenarios["E2"].shaking, bridge)
    deck, with_beneath = analysis.alone[:, bridge, DELAY]
    delay_hours = evidence.expected("closure_days", chance) * deck
    delay_hours += evidence.expected("blocked_days", chance) * (with_beneath - deck)
    price = appraisal.bridges["replacement_cost"].to_numpy()[bridge]
    repair_cost = evidence.expected("repair_cost_ratio", chance) * price

    compulsory = register["compulsory"] & (appraisal.bridges["status"] != "assessed")
    compulsory |= register["compulsory"] & appraisal.bridges["below_target"]
    improves = variants["r_w"] < variants["r_w"].to_numpy()[bridge]
    partial = improves & study.plan.partial_steps & ~compulsory.to_numpy()[bridge]
    needed = appraisal.bridges["below_target"].to_numpy()[bridge]
    options = variants.assign(
        avoided_delay_hours=delay_hours[bridge] - delay_hours,
        avoided_repair_cost=repair_cost[bridge] - repair_cost,
        eligible=needed & (variants["meets_target"] | partial),
    )[count:]
    options["benefit"] = (
        options["avoided_delay_hours"] * study.demand.value_of_time + options["avoided_repair_cost"]
    )
    eligible = options[options["eligible"]]
    plan = choose_retrofits(
        eligible,
        budget,
        compulsory=list(register["id"][compulsory]),
        time_limit_s=study.plan.time_limit_s,
    )
    becomes = np.arange(count)
    becomes[plan.chosen["bridge"]] = plan.chosen.index
    lifting = cheapest_options(eligible[eligible["meets_target"]]).set_index("bridge")["cost"]
    return Decision(
        budget,
        plan,
        options,
        becomes,
        pd.Series(delay_hours[:count]),
        lifting.reindex(range(count)),
    )
