"""What a plan may choose from: each candidate bridge as it is, or with an eligible option."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.arrays import Bools, Floats, Ints
from spanwise.assessment.evidence.model import Evidence
from spanwise.assessment.hazard.ground_motion import Earthquakes
from spanwise.baseline.build import Baseline
from spanwise.baseline.earthquakes import Damage
from spanwise.baseline.grades import Appraisal
from spanwise.baseline.own_losses import own_losses
from spanwise.data.hazard import Shaking
from spanwise.data.programme import COMMITTED
from spanwise.network.savings.closings import Closings
from spanwise.optimization.knapsack import cheapest_options, exact
from spanwise.planning.objectives import objective_of
from spanwise.planning.timing import lapsed_shares

_LESSER_RISK = configs.load("defaults")["plan"]["lesser_risk"]


@dataclass(frozen=True)
class Candidates:
    appraisal: Appraisal
    evidence: Evidence
    """Of every variant, in the earthquakes that the plan is chosen over."""
    variants: pd.DataFrame
    """The appraisal's, with each one's gains counted alone, and whether it is ``eligible``.

    ``own_gain`` is the money that needs no network: repairs, casualties and trucks' dearer time.
    """
    choices: pd.DataFrame
    """Rows of ``variants``: by bridge, itself and then its eligible options by cost.

    ``number`` counts these bridges from 0, ``lifts`` marks what brings one to its target, and
    ``secures`` what ends its being at risk, and ``lessens`` what halves a risk that nothing ends.
    """
    unsafe: Bools
    """The bridges above the limit on the probability of DS5."""
    repair_cost_today: float
    """With the rest of what ``own_gain`` counts."""

    @property
    def bridge_count(self) -> int:
        return len(self.unsafe)

    @cached_property
    def count(self) -> int:
        return int(self.choices["bridge"].nunique())

    @property
    def delay_alone_hours(self) -> pd.Series:
        """Each bridge's expected delay if no other closed."""
        return self.variants["delay_alone_hours"][: self.bridge_count]

    @property
    def lifting_cost(self) -> pd.Series:
        cheapest = cheapest_options(self.variants[self.variants["lifts"]]).set_index("bridge")
        return cheapest["cost"].reindex(range(self.bridge_count))

    @cached_property
    def cheapest(self) -> Ints:
        """Each candidate's cheapest choice that lifts it; if none does, its cheapest retrofit."""
        choices = self.choices.reset_index(drop=True)
        ranked = choices[choices["eligible"]].sort_values(
            ["number", "lifts"], ascending=[True, False], kind="stable"
        )
        return np.asarray(ranked.drop_duplicates("number").index, dtype=np.int64)

    def becomes(self, taken: Ints) -> Ints:
        """Return the variant that every bridge becomes, given a choice for each candidate."""
        variants = np.arange(self.bridge_count)
        variants[self.choices["bridge"].to_numpy()[taken]] = self.choices.index[taken]
        return variants

    def closings(self, earthquakes: Earthquakes) -> tuple[Closings, Floats, Floats]:
        """Return the closures, today's repair cost, and what each choice adds to that."""
        evidence, count = self.evidence, self.bridge_count
        price = self.appraisal.bridges["replacement_cost"].to_numpy(float)
        bridge, rank = self.choices["bridge"].to_numpy(), self.choices.groupby("bridge").cumcount()
        today = Damage.sample(evidence.take(np.arange(count)), earthquakes)
        repairs = today.repair_costs(price)
        days = today.closed_days[:, bridge[:, None] + [0, count]]
        more = np.zeros(days.shape[:2])
        for taken in (np.flatnonzero(rank == r) for r in range(1, max(rank, default=0) + 1)):
            own = bridge[taken]
            sa1_g, capacity_z = earthquakes.sa1_g[:, own], earthquakes.capacity_z[:, own]
            felt = replace(earthquakes, sa1_g=sa1_g, capacity_z=capacity_z)
            damage = Damage.sample(evidence.take(self.choices.index[taken].to_numpy()), felt)
            days[:, taken] = np.dstack(np.hsplit(damage.closed_days, 2))
            more[:, taken] = damage.repair_costs(price[own]) - repairs[:, own]
        return Closings(today.closed_days, days, bridge), repairs.sum(axis=1), more


def _poor_value(variants: pd.DataFrame, achieves: Bools, present_years: float) -> Bools:
    """Mark each option whose extra benefit over a cheaper one is less than its extra cost.

    Only a cheaper option that ``achieves`` as much counts: a target or a life needs no return.
    """
    options = pd.DataFrame(
        {
            "bridge": variants["bridge"],
            "cost": variants["cost"].astype(float),
            "benefit": variants["benefit"] * variants["lasting_share"] * present_years,
        }
    )[variants["eligible"]].reset_index(names="row")
    pairs = options.merge(options, on="bridge", suffixes=("", "_other"))
    extra_cost = pairs["cost"] - pairs["cost_other"]
    as_much = (achieves[pairs["row_other"]] >= achieves[pairs["row"]]).all(axis=1)
    poor = as_much & (extra_cost > 0) & (pairs["benefit"] - pairs["benefit_other"] < extra_cost)
    return np.asarray(variants.index.isin(pairs["row"][poor]))


def make_candidates(
    baseline: Baseline,
    appraisal: Appraisal,
    shaking: Shaking,
    choices_of: Candidates | None = None,
) -> Candidates:
    """Price each option by its own expected gain, which is exact and needs no samples.

    With ``choices_of``, the options are those it had, whatever they are now worth.
    """
    register, study, rules = baseline.bridges, baseline.study, baseline.study.plan
    evidence = appraisal.loss_evidence[baseline.basis.name]
    variants, count = appraisal.variants, len(register)
    bridge, is_option = variants["bridge"].to_numpy(), np.arange(len(variants)) >= count
    own = own_losses(baseline, appraisal, replace(baseline.basis, shaking=shaking))
    avoided = own.iloc[bridge].reset_index(drop=True) - own
    projects = appraisal.bridges.iloc[bridge].reset_index(drop=True)
    paid_here = variants["committed"]
    if rules.yearly_budgets:
        paid_here = paid_here & (projects["committed_year"].fillna(0) <= study.last_year)
    paid_here = paid_here.astype(bool)
    agreed = np.isin(bridge, bridge[paid_here])  # Such a bridge has choices even if not assessed.
    avoided[agreed] = avoided[agreed].fillna(0)
    lapsed = lapsed_shares(study, projects["replacement_year"])
    free = (projects["project"] != COMMITTED) & (lapsed[0] < 1 - 1e-9)

    below = appraisal.bridges["below_target"].to_numpy()[bridge]
    improves = variants["r_w"] < variants["r_w"].to_numpy()[bridge]
    partial = improves & rules.partial_steps & ~register["compulsory"].to_numpy()[bridge]
    safe = variants["p_ds5"] <= (rules.max_p_ds5 or np.inf)
    unsafe = (variants["p_ds5"][:count] > (rules.max_p_ds5 or np.inf)) & ~register["id"].isin(
        rules.p_ds5_exempt
    )
    named = variants["option"] == variants["id"].map(rules.compulsory_options)
    lifts = below & variants["meets_target"]
    secures = variants["at_risk"].to_numpy()[bridge] & ~variants["at_risk"]
    # A grade follows the likeliest state, so a safer bridge can have a worse one.
    secures &= variants["meets_target"] | below
    required = unsafe.to_numpy()[bridge] & safe
    # The most dangerous bridges may be beyond both, and must not be passed over for that.
    beyond = variants["at_risk"].to_numpy()[bridge] & ~np.isin(bridge, bridge[lifts | secures])
    lessens = beyond & (variants["p_ds5"] <= _LESSER_RISK * variants["p_ds5"].to_numpy()[bridge])
    lessens &= variants["meets_target"] | below
    eligible = lifts | secures | lessens | required | below & partial | named
    variants = variants.assign(
        cost=[
            exact(cost) if option else Decimal(0)
            for cost, option in zip(variants["cost"], is_option, strict=True)
        ],
        delay_alone_hours=own["delay_hours"],
        **avoided.drop(columns="loss").add_prefix("avoided_"),
        own_gain=avoided["repair_cost"] + avoided["other_cost"],
        benefit=avoided["loss"],
        replacement_year=projects["replacement_year"],
        lasting_share=1 - lapsed[-1],
        eligible=eligible
        & free
        & is_option
        & (evidence.kind != "")
        & (evidence.kind[bridge] != ""),
        lifts=lifts,
        secures=secures,
        lessens=lessens,
        safe=safe,
    )
    aim = objective_of(rules)
    if choices_of is not None:
        variants["eligible"] = choices_of.variants["eligible"]
    elif not (aim.counts_access or aim.counts_lives):  # Which count people, and not money.
        achieves = np.column_stack([lifts, secures, lessens, required, named])
        variants["eligible"] &= ~_poor_value(variants, achieves, baseline.present_years)
    variants["eligible"] |= paid_here
    options = variants[variants["eligible"]].sort_values(["bridge", "cost", "option"])
    choices = pd.concat([variants.iloc[options["bridge"].unique()], options])
    choices = choices.sort_values("bridge", kind="stable")
    choices = choices.assign(number=pd.factorize(choices["bridge"])[0])
    return Candidates(
        appraisal,
        evidence,
        variants,
        choices,
        unsafe.to_numpy(),
        float(own[["repair_cost", "other_cost"]][:count].sum().sum()),
    )
