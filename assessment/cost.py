"""The nominal repair cost C_R of one joint state (chapter 7)."""

from typing import NamedTuple

from spanwise.assessment.joint_state import JointState
from spanwise.assessment.standard import Standard


class CostTerm(NamedTuple):
    """One product in equation 7.2.1."""

    component: str
    state: int
    damage_share: float
    """λ: the share of the component's units in this state."""
    repair_factor: float
    """η, Table 7.2.3."""
    repair_rate: float
    """α, or C_RG for the girder, Table 7.2.2."""
    cost_share: float
    """C_RN; 1 for the girder, whose rate is already a share of the whole bridge."""

    @property
    def ratio(self) -> float:
        return self.damage_share * self.repair_factor * self.repair_rate * self.cost_share


def repair_condition(joint: JointState, component: str) -> str:
    """Return the component's row of Table 7.2.3."""
    if component == "girder":
        return f"{joint.girder_type}_{'reset' if joint.girder_reset else 'no_reset'}"
    if component in ("pier", "foundation"):
        return (
            f"{'cap' if joint.pile_cap else 'no_cap'}_{'water' if joint.pier_in_water else 'land'}"
        )
    if component == "abutment":
        return "water" if joint.abutment_by_water else "land"
    return "any"


def repair_cost_terms(joint: JointState, standard: Standard) -> tuple[CostTerm, ...]:
    """Return the non-zero terms of equation 7.2.1, whose sum is C_R."""
    units = {name: [int(s == state) for s in range(1, 6)] for name, state in joint.present()}
    given = dict(joint.counts)
    units |= {name: list(counts) for name, counts in given.items() if name in units}
    if "girder" in given or "bearing" in units:  # Girders follow their bearings (clause 7.2.2).
        units = {"girder": list(given.get("girder") or units["bearing"]), **units}
    terms = []
    for name, counts in units.items():
        factors = standard.repair_factor.get(name, {"any": [1.0] * 5})[
            repair_condition(joint, name)
        ]
        rates = standard.repair_rate[joint.table_row(name)]
        share = standard.cost_share.get(name, 1.0)
        terms += [
            CostTerm(name, i + 1, count / sum(counts), factors[i], rates[i], share)
            for i, count in enumerate(counts)
        ]
    return tuple(term for term in terms if term.ratio)
