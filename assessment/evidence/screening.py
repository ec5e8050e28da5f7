"""Hazus fragility from a register entry alone, for a whole bridge or the parts not analysed.

Otherwise curves for the piers alone would make a bridge look safer than having none at all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.special import ndtr

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.evidence.curves import first_reaching
from spanwise.assessment.evidence.damage import Kind, Quantity, RowShaking
from spanwise.assessment.indicators import TIE, VALUES, JointState, Outcome, OutcomeTable
from spanwise.data.bridges import ABSENT, CLASSES, STATE_COLUMNS

HAZUS_STATES = ("slight", "moderate", "extensive", "complete")
_MEDIANS = [f"{state}_g" for state in HAZUS_STATES]
_CATCH_ALL = "HWB28"


@cache
def _code_areas() -> dict[str, shapely.Geometry]:
    return {name: shapely.from_wkt(text) for name, text in configs.load("code_areas").items()}


class Hazus:
    """The class table and its rules. Classes are handled as row positions in ``table``.

    ``calibration`` is ``none`` for the medians as published, ``california`` for those fitted to
    Northridge, and None to have the fitted ones for Californian bridges alone.
    """

    def __init__(
        self, seismic_design_year: int | None = None, calibration: str | None = "none"
    ) -> None:
        self.calibration = calibration
        self.table = configs.load_table("hazus_classes")
        self.rules = configs.load("screening")
        self._coded = [row for row in self.table.itertuples() if row.nbi_43 != "any"][::-1]
        self._names = list(self.table["class"])
        self._seismic_design_year = seismic_design_year

    def position(self, name: str) -> int:
        return self._names.index(name)

    def names(self, classes: Ints) -> NDArray[np.str_]:
        return np.asarray(self.table["class"].to_numpy()[classes])

    def seismic_since(self, bridges: pd.DataFrame) -> Floats:
        """Return the year from which a bridge in each one's place was designed for earthquakes."""
        if self._seismic_design_year is not None:
            return np.full(len(bridges), float(self._seismic_design_year))
        lon, lat = bridges.reindex(columns=["lon", "lat"]).to_numpy(float).T
        within = {"california": (bridges["california"] == "yes").to_numpy()}
        within |= {name: shapely.contains_xy(a, lon, lat) for name, a in _code_areas().items()}
        within["us"] |= np.isnan(lon) & bridges["nbi_43"].notna().to_numpy()
        years = self.rules["seismic_design_year"]
        return np.asarray(np.select(list(within.values()), [years[n] for n in within], np.inf))

    def classify(self, bridges: pd.DataFrame, as_seismic: bool = False) -> Ints:
        """Return each bridge's class: where its type is unknown, the most fragile that fits."""
        classes = self._tabled(bridges, as_seismic)
        unfit = classes == self.position(_CATCH_ALL)
        return np.where(unfit, self.position(self.rules["no_class"]), classes)

    def has_no_class(self, bridges: pd.DataFrame) -> NDArray[np.bool_]:
        return np.asarray(self._tabled(bridges, False) == self.position(_CATCH_ALL))

    def _tabled(self, bridges: pd.DataFrame, as_seismic: bool) -> Ints:
        california = (bridges["california"] == "yes").to_numpy()
        intensity = bridges.reindex(columns=["design_intensity"]).to_numpy(float)[:, 0]
        years = bridges.reindex(columns=["year_built", "redesigned_year"]).to_numpy(float)
        recent = np.fmax(*years.T) >= self.seismic_since(bridges)
        seismic = recent & ~(intensity < self.rules["least_design_intensity"]) | as_seismic
        short = bridges["length_m"].to_numpy() < self.rules["short_steel_m"]
        codes = bridges["nbi_43"].to_numpy()
        for form, like in self.rules["forms_alike"].items():
            codes = np.where(codes % 100 == int(form), codes - int(form) + like, codes)

        def by_code(code: Floats) -> Ints:
            return self._by_code(code, california, seismic, short)

        strength = np.append(np.log(self.table[_MEDIANS].to_numpy()).sum(axis=1), np.inf)
        classes = np.where(np.isnan(codes), -1, by_code(codes))
        form = bridges["form"].map(self.rules["form_codes"]).to_numpy(dtype=float)
        for material, kinds in self.rules["material_codes"].items():
            is_material = np.isnan(codes) & bridges["material"].isin(["", material]).to_numpy()
            for kind, continuous in zip(kinds, ("no", "yes"), strict=True):
                fits = is_material & bridges["continuous"].isin(["", continuous]).to_numpy()
                for usual in ("girder", "box") if fits.any() else ():
                    form_code = np.where(np.isnan(form), self.rules["form_codes"][usual], form)
                    other = by_code(100 * kind + form_code)
                    classes = np.where(fits & (strength[other] < strength[classes]), other, classes)
        classes = np.where(bridges["spans"] == 1, self.position("HWB3") + seismic, classes)
        long_span = bridges["max_span_m"] > self.rules["long_span_m"]
        return np.where(long_span, self.position("HWB1") + seismic, classes)

    def _by_code(self, code: Floats, *facts: NDArray[np.bool_]) -> Ints:
        """Return the first class whose range of NBI item 43 and other conditions all fit."""
        california, seismic, short = facts
        holds: dict[str, Any] = {
            "any": True,
            "CA": california,
            "non-CA": ~california,
            "short": short,
        }
        holds |= {"long": ~short, "seismic": seismic, "conventional": ~seismic}
        classes = np.full(len(code), self.position(_CATCH_ALL))
        for row in self._coded:
            low, high = map(int, row.nbi_43.split("-"))
            fits = holds[row.state] & holds[row.design] & holds[row.length]
            classes[fits & (code >= low) & (code <= high)] = row.Index
        return classes

    def modifiers(
        self, classes: Ints, bridges: pd.DataFrame, sa1_g: Floats, sa03_g: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return K_skew, K_3D and K_shape. Each is 1 where what it needs is unknown."""
        row = self.table.iloc[classes]
        k_skew = np.sqrt(np.cos(np.radians(bridges["skew_deg"].fillna(0).to_numpy())))
        spans = bridges["spans"].where(bridges["spans"] > 1).to_numpy()
        k_3d = 1 + np.nan_to_num(row["k3d_a"].to_numpy() / (spans - row["k3d_b"].to_numpy()))
        shape = self.rules["shape_factor"] * sa1_g / np.where(sa03_g * sa1_g > 0, sa03_g, np.nan)
        return k_skew, k_3d, np.where(row["i_shape"] == 1, np.fmin(shape, 1), 1)

    def medians_g(
        self, classes: Ints, bridges: pd.DataFrame, sa1_g: Floats, sa03_g: Floats
    ) -> Floats:
        """Return each bridge's median Sa(1.0 s) for slight to complete damage."""
        k_skew, k_3d, k_shape = self.modifiers(classes, bridges, sa1_g, sa03_g)
        factors = np.column_stack([k_shape, *[k_skew * k_3d] * 3])
        factors[self.calibrated(bridges)] *= self.rules["calibration"]["california"]
        return np.asarray(self.table[_MEDIANS].to_numpy()[classes] * factors)

    def calibrated(self, bridges: pd.DataFrame) -> NDArray[np.bool_]:
        if self.calibration is None:
            return np.asarray(bridges["california"] == "yes")
        return np.full(len(bridges), self.calibration == "california")


def in_order(medians_g: Floats) -> Floats:
    """Lower any median that exceeds a worse state's, which would give a negative probability."""
    return np.minimum.accumulate(medians_g[:, ::-1], axis=1)[:, ::-1]


# The classes that a bridge's responses or curves leave out. Screening stands in for them.

PIER, ABUTMENT = CLASSES.index("pier"), CLASSES.index("abutment")
GOVERNING = [PIER, CLASSES.index("bearing")]
"""The classes that usually decide how long a bridge is shut."""


def present_classes(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Return rows by classes: whether the register leaves the bridge any such component.

    Parameters
    ----------
    rows : DataFrame
        Bridges or options.

    Returns
    -------
    ndarray
        Shape (rows, classes). A single span has no pier.
    """
    present: NDArray[np.bool_] = rows[STATE_COLUMNS["e2"]].to_numpy() != ABSENT
    present[:, PIER] &= rows["spans"].to_numpy() != 1
    return present


def screening_steps(present: NDArray[np.bool_], hazus: Hazus) -> Ints:
    """Return rows by classes by DS2 to DS5: which of screening's four curves reaches each, or 4.

    Where there is no pier, the abutment takes its state.
    """
    steps = np.tile(first_reaching(hazus.rules["joint_states"][1:]), (len(present), 1, 1))
    steps[~present[:, PIER], ABUTMENT] = steps[~present[:, PIER], PIER]
    return np.where(present[..., None], steps, 4)


def screened_medians_g(rows: pd.DataFrame, sa1_g: Floats, sa03_g: Floats, hazus: Hazus) -> Floats:
    """Return rows by classes by DS2 to DS5: the medians of screening, with no retrofit or age."""
    whole_g = in_order(hazus.medians_g(hazus.classify(rows), rows, sa1_g, sa03_g))
    padded_g = np.column_stack([whole_g, np.full(len(rows), np.inf)])
    steps = screening_steps(present_classes(rows), hazus)
    return np.asarray(padded_g[np.arange(len(rows))[:, None, None], steps])


def following(class_states: Ints, steps: Ints) -> Floats:
    """Return classes by DS2 to DS5: their chances if they keep step with the worst class analysed.

    This serves where no shaking is given, and screening has nothing to go on.
    """
    reached = (class_states.max(axis=1)[:, None] >= np.arange(2, 6)).mean(axis=0)
    return np.asarray(np.append(reached, 0)[steps])


def with_screened(
    counted: list[tuple[float, JointState]], reached: Floats
) -> Iterator[tuple[float, JointState]]:
    """Yield each counted joint state with each state that the other classes can be in.

    ``reached`` is classes by DS2 to DS5. As in screening, those classes move as one.

    >>> reached = np.zeros((6, 4))
    >>> reached[3, :2] = 0.75, 0.25
    >>> [(p, str(j)) for p, j in with_screened([(1.0, JointState((1, 2, 1, 1, 1, 0)))], reached)]
    [(0.25, '1 2 1 3 1 -'), (0.5, '1 2 1 2 1 -'), (0.25, '1 2 1 1 1 -')]
    """
    for low, high in pairwise(np.unique(np.r_[0, reached.ravel(), 1]).tolist()):
        screened = 1 + (reached >= high).sum(axis=1)
        for share, joint in counted:
            states = np.maximum(joint.states, screened) * np.sign(joint.states)
            yield share * (high - low), replace(joint, states=tuple(states.tolist()))


# Screening and given states as models of damage: five states, each reached at some shaking.


@dataclass(frozen=True)
class Screening:
    """Rows with Hazus's states, from none to complete, and a lognormal curve for each step."""

    kind = Kind.SCREENING

    outcomes: tuple[Outcome, ...]
    by_state: Ints
    """Rows by states: positions in ``outcomes``."""
    medians_g: Floats
    """Rows by states above the first; infinite where the first is certain."""
    beta: float
    hazus_class: NDArray[np.str_]

    @cached_property
    def table(self) -> OutcomeTable:
        return OutcomeTable.of(self.outcomes)

    @property
    def longest_closure_days(self) -> float:
        return max((outcome.closure_days for outcome in self.outcomes), default=0)

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            by_state=self.by_state[rows],
            medians_g=self.medians_g[rows],
            hazus_class=self.hazus_class[rows],
        )

    def chances(self, shaking: RowShaking) -> Floats:
        """Return rows by states."""
        if shaking.fields_g is None or shaking.field_weights is None:
            return self._chances(shaking.sa1_g, shaking.sigma_ln)
        total = np.zeros((len(self.medians_g), self.medians_g.shape[1] + 1))
        for field_g, weight in zip(shaking.fields_g, shaking.field_weights, strict=True):
            total += weight * self._chances(field_g[shaking.site], np.zeros(1))
        return total

    def _chances(self, sa1_g: Floats, sigma_ln: Floats) -> Floats:
        spread = np.hypot(self.beta, sigma_ln)[:, None]
        with np.errstate(divide="ignore"):
            reached = ndtr(np.log(np.nan_to_num(sa1_g)[:, None] / self.medians_g) / spread)
        return np.asarray(-np.diff(reached, prepend=1.0, append=0.0, axis=1))

    def distribution(self, shaking: RowShaking) -> "FiveStates":
        return FiveStates(self, self.chances(shaking))

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        felt_g = sa1_g * np.exp(-self.beta * capacity_z)
        return np.asarray((felt_g[..., None] > self.medians_g).sum(axis=-1))

    def values(self, name: str, states: Ints) -> Floats:
        return self.table.values[name][self.by_state[np.arange(len(self.by_state)), states]]

    def outcome(self, row: int, state: int) -> Outcome:
        return self.outcomes[int(self.by_state[row, state])]


class GivenStates(Screening):
    """Rows whose states are certain, but for any piers or bearings that are left to screening."""

    kind = Kind.STATES


@dataclass(frozen=True)
class FiveStates:
    model: Screening
    chances: Floats

    def summary(self) -> tuple[Floats, Ints]:
        values = [self.model.table.values[name][self.model.by_state] for name in VALUES]
        means = np.column_stack([(self.chances * own).sum(axis=1) for own in values])
        tied = self.chances >= self.chances.max(axis=1, keepdims=True) - TIE
        return means, np.where(tied, values[VALUES.index("repair_cost_ratio")], -1).argmax(axis=1)

    def mean(self, of: Quantity) -> Floats:
        values = of(self.model.table)[self.model.by_state]
        return np.asarray((self.chances[..., None] * values).sum(axis=1))

    def of_row(self, row: int) -> tuple[OutcomeTable, Floats]:
        outcomes = [self.model.outcomes[i] for i in self.model.by_state[row]]
        return OutcomeTable.of(outcomes), self.chances[row]
