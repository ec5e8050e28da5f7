"""Component fragility curves as evidence: their sets, their joint states, and California's.

Given a copula's shared factor the classes are independent. The 6,250 joint probabilities are then
a product of two thin matrices, one for each half of the classes, with a column for each node of
the quadrature. Grading works on the halves, and never forms the product.

Its limit states are not the standard's: a column's first is mere cracking, and an approach's first
is already DS4. Each curve is therefore moved to the limits of Table 4.3.1. All of this is ours.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.copulas import Copula
from spanwise.assessment.evidence.damage import (
    BatchedDistribution,
    Intensities,
    Kind,
    RowShaking,
    field_intensities,
    lognormal_intensities,
    own_uniforms,
)
from spanwise.assessment.indicators import (
    ALL_STATES,
    STATE_COUNTS,
    TIE,
    JointState,
    Outcome,
    OutcomeTable,
    outcome_of,
    with_states,
)
from spanwise.assessment.standard import Standard
from spanwise.data.analyses import BETAS, MEDIANS, OWNER_COLUMNS
from spanwise.data.bridges import CLASSES

# A table of curves as arrays: a set for each bridge, option or name, at one or several ages.

JOINT = CLASSES.index("joint")


@dataclass(frozen=True)
class CurveSets:
    """A version is a set at one age. A set's versions are together, youngest first."""

    owners: pd.MultiIndex
    """``id, curve_set, option`` of each set."""
    start: Ints
    """Each set's first version, and then the number of versions."""
    basis: NDArray[np.object_]
    whole_bridge: NDArray[np.bool_]
    """Whether a set was mapped from curves of the whole bridge."""
    own_dependence: NDArray[np.bool_]
    copulas: tuple[Copula | None, ...]
    copula: Ints
    age_years: Floats
    medians_g: Floats
    """Versions by classes by DS2 to DS5; infinite where there is no curve."""
    betas: Floats

    def find(self, ids: object, names: object, options: object) -> Ints:
        """Return the set of each owner, or -1."""
        wanted = pd.MultiIndex.from_arrays(
            np.broadcast_arrays(*map(_objects, (ids, names, options)))
        )
        return np.asarray(self.owners.get_indexer(wanted), np.int64)

    def covered(self, sets: Ints) -> NDArray[np.bool_]:
        """Return sets by classes: whether each has curves. Those of the whole bridge cover all."""
        return np.isfinite(self.medians_g[self.start[sets], :, 0]) | self.whole_bridge[sets, None]

    def strengthening(self) -> Ints:
        """Return the sets in which some median rises from one age to the next."""
        owner = np.repeat(np.arange(len(self.owners)), np.diff(self.start))
        rises = (self.medians_g[1:] > self.medians_g[:-1]).any(axis=(1, 2))
        return np.unique(owner[1:][rises & (np.diff(owner) == 0)])

    def at_age(self, sets: Ints, age_years: Floats) -> tuple[Floats, Floats, Floats]:
        """Return medians, deviations and the age for which they hold.

        Between two given ages, the logarithm of a median is interpolated; outside them, the
        nearest version is returned with its own age.
        """
        first, last = self.start[sets], self.start[sets + 1] - 1
        held_years = np.clip(age_years, self.age_years[first], self.age_years[last])
        young = first.copy()
        for step in range(1, int((last - first).max(initial=0)) + 1):
            later = np.minimum(first + step, last)
            young = np.where(self.age_years[later] <= held_years, later, young)
        medians_g, betas = self.medians_g[young], self.betas[young]
        between = np.flatnonzero(self.age_years[young] < held_years)
        before, after = young[between], young[between] + 1
        share = (held_years[between] - self.age_years[before]) / np.diff(self.age_years)[before]
        share = share[:, None, None]
        blend_g = self.medians_g[before] ** (1 - share) * self.medians_g[after] ** share
        weaker_g = np.minimum(self.medians_g[before], self.medians_g[after])
        medians_g[between] = np.where(np.isfinite(blend_g), blend_g, weaker_g)
        betas[between] += share * (self.betas[after] - self.betas[before])
        return medians_g, betas, held_years


def _objects(values: object) -> NDArray[np.object_]:
    return np.asarray(values, dtype=object)


def first_reaching(joint_states: Sequence[Sequence[int]]) -> Ints:
    """Return classes by DS2 to DS5: the first joint state to reach each, or their count."""
    reaches = np.array(joint_states)[:, :, None] >= np.arange(2, 6)
    return np.where(reaches.any(axis=0), reaches.argmax(axis=0), len(joint_states))


def system_rows(curves: pd.DataFrame, joint_states: Sequence[Sequence[int]]) -> pd.DataFrame:
    """Return a row for each class in place of each ``system`` row.

    A class reaches a state with the first of the bridge's four limit states whose joint state has
    it there. A limit state with no curve is reached with the next.

    Parameters
    ----------
    curves : DataFrame
        With ``component``, and the medians and deviations of DS2 to DS5.
    joint_states : sequence
        Each class's state at each of the four limit states.

    Returns
    -------
    DataFrame
        The same columns, and ``whole_bridge`` to mark the rows that were mapped.
    """
    is_system = curves["component"] == "system"
    if not is_system.any():
        return curves.assign(whole_bridge=curves.get("whole_bridge", False)).reset_index(drop=True)
    system, first = curves[is_system], first_reaching(joint_states)
    known = system[MEDIANS].notna().to_numpy()
    own = [
        np.column_stack([system[names].where(known).bfill(axis=1), np.full(len(system), np.nan)])
        for names in (MEDIANS, BETAS)
    ]
    mapped = [
        system.assign(
            component=name,
            whole_bridge=True,
            **dict(zip(MEDIANS + BETAS, np.hstack([v[:, first[c]] for v in own]).T, strict=True)),
        )
        for c, name in enumerate(CLASSES)
    ]
    others = curves[~is_system].assign(whole_bridge=curves.get("whole_bridge", False))
    return pd.concat([others, *mapped], ignore_index=True)


def curve_sets(curves: pd.DataFrame, usual: Copula | None) -> CurveSets:
    """Gather the rows of :func:`system_rows`. ``usual`` serves the sets that name no copula.

    Parameters
    ----------
    curves : DataFrame
        A row for each owner, age and class.
    usual : Copula
        None has the classes move as one.

    Returns
    -------
    CurveSets
        A state with no curve has the next one's.
    """
    keys = [*OWNER_COLUMNS, "age_years"]
    version = curves.groupby(keys).ngroup().to_numpy(np.int64)
    versions = curves.iloc[np.unique(version, return_index=True)[1]]
    shape = (len(versions), len(CLASSES), 4)
    medians_g, betas = np.full(shape, np.inf), np.ones(shape)
    component = pd.Index(CLASSES).get_indexer(curves["component"])
    given = curves[MEDIANS].notna().to_numpy()
    medians_g[version, component] = np.where(given, curves[MEDIANS].to_numpy(float), np.inf)
    betas[version, component] = np.where(given, curves[BETAS].to_numpy(float), 1)
    for state in (2, 1, 0):  # A state with no curve of its own is reached with the next.
        absent = np.isinf(medians_g[..., state]) | (
            (medians_g[..., state + 1] < medians_g[..., state]) & (np.arange(len(CLASSES)) == JOINT)
        )
        for values in (medians_g, betas):
            values[absent, state] = values[absent, state + 1]
    medians_g[:, JOINT, 1:] = np.inf  # Any state above DS1 means a new joint (clause 4.1.3).

    stated = curves.assign(copula=curves["copula"].mask(curves["copula"] == ""))
    sets = stated.groupby(OWNER_COLUMNS)[["copula", "kendall_tau", "basis", "whole_bridge"]].first()
    position: dict[Copula | None, int] = {}
    copula = [
        position.setdefault(
            None if whole else usual if np.isnan(tau) else Copula(family, round(tau, 3)),
            len(position),
        )
        for family, tau, _, whole in sets.itertuples(index=False)
    ]
    start = np.flatnonzero(~versions.duplicated(OWNER_COLUMNS))
    return CurveSets(
        pd.MultiIndex.from_frame(versions[OWNER_COLUMNS].iloc[start].astype(object)),
        np.append(start, len(versions)),
        sets["basis"].to_numpy(object),
        sets["whole_bridge"].to_numpy(bool),
        sets["whole_bridge"].to_numpy(bool) | sets["kendall_tau"].notna().to_numpy(),
        tuple(position),
        np.array(copula, np.int64),
        versions["age_years"].to_numpy(float),
        medians_g,
        betas,
    )


# Joint states from each class's probabilities and the dependence between classes.

_HALVES = (int(np.prod(STATE_COUNTS[:3])), int(np.prod(STATE_COUNTS[3:])))


class Halves(NamedTuple):
    """Joint states of three classes by rows by nodes. The first carries the nodes' weights."""

    lower: Floats
    upper: Floats

    def probabilities(self) -> Floats:
        """Return rows by pairs of the two halves' states."""
        product = self.lower.transpose(1, 0, 2) @ self.upper.transpose(1, 2, 0)
        return np.asarray(product.reshape(len(product), -1))


def halves(reached: Floats, weights: Floats, copula: Copula) -> Halves:
    """``reached`` is rows by intensities by classes by DS2 to DS5."""
    factors, factor_weights = copula.nodes()
    curves = reached.transpose(2, 3, 0, 1)[np.arange(4) < np.array(STATE_COUNTS)[:, None] - 1]
    given = copula.conditional(curves[..., None], factors).reshape(len(curves), len(reached), -1)
    each = []
    for count in STATE_COUNTS:
        own, given = given[: count - 1], given[count - 1 :]
        states = np.empty((count, *own.shape[1:]))
        states[0], states[1:] = 1, own
        states[:-1] -= own
        each.append(states)
    each[0] *= (weights[..., None] * factor_weights).reshape(len(weights), -1)
    return Halves(*(_outer(_outer(a, b), c) for a, b, c in (each[:3], each[3:])))


def _outer(a: Floats, b: Floats) -> Floats:
    return np.asarray((a[:, None] * b).reshape(-1, *a.shape[1:]))


class Compressed(NamedTuple):
    """A table of outcomes as a small core between a basis for each half (Tucker's form).

    Nothing is lost: sums and minima over classes give a table of low rank.
    """

    lower: Floats
    upper: Floats
    core: Floats
    cost: Floats


@lru_cache(maxsize=64)
def compress(table: OutcomeTable) -> Compressed:
    values, bases = table.matrix.reshape(*_HALVES, -1), []
    for axis, size in enumerate(_HALVES):
        _, sizes, vectors = np.linalg.svd(values.swapaxes(0, axis).reshape(size, -1).T, False)
        bases.append(vectors[sizes > 1e-14 * sizes[0]])
    core = np.einsum("ai,bj,ijv->abv", *bases, values, optimize=True)
    cost = table.values["repair_cost_ratio"].reshape(_HALVES)
    return Compressed(bases[0], bases[1], core.reshape(-1, values.shape[-1]), cost)


def means(own: Halves, table: Compressed) -> Floats:
    """Return rows by ``VALUES``. None is negative, whatever the rounding."""
    small = Halves(np.tensordot(table.lower, own.lower, 1), np.tensordot(table.upper, own.upper, 1))
    return np.asarray((small.probabilities() @ table.core).round(12).clip(min=0))


def likeliest(own: Halves, table: Compressed) -> Ints:
    """Return each row's most probable joint state, the dearer on a tie (clause 7.1.4).

    A joint state is no likelier than its lower half, so only the likeliest halves need be tried.
    """
    count, rows = own.lower.shape[-1], np.arange(own.lower.shape[1])
    alone = (own.lower.reshape(-1, count) @ np.ones(count)).reshape(-1, len(rows)).T

    def among(tried: Ints) -> Floats:
        return Halves(own.lower[tried.T, rows], own.upper).probabilities()

    at_least = among(alone.argmax(axis=1)[:, None]).max(axis=1, keepdims=True)
    most = int((alone >= at_least - 10 * TIE).sum(axis=1).max())
    tried = np.argpartition(alone, -most, axis=1)[:, -most:]
    chances = among(tried)
    best = (chances + TIE * table.cost[tried].reshape(len(rows), -1)).argmax(axis=1)
    return np.asarray(tried[rows, best // _HALVES[1]] * _HALVES[1] + best % _HALVES[1])


def as_one(reached: Floats, weights: Floats) -> Floats:
    """Return rows by ``ALL_STATES`` for classes that are fully dependent.

    One uniform then decides them all, so the joint state changes only where it meets a curve.
    """
    rows = len(reached)
    cuts = np.sort(reached.reshape(*weights.shape, -1), axis=-1)
    widths = np.diff(cuts, prepend=0, append=1) * weights[..., None]
    lower = np.concatenate([np.zeros((*weights.shape, 1)), cuts], axis=-1)
    codes = state_codes((lower[..., None, None] < reached[:, :, None]).sum(axis=-1))
    cells = codes.reshape(rows, -1) + len(ALL_STATES) * np.arange(rows)[:, None]
    totals = np.bincount(cells.ravel(), widths.ravel(), rows * len(ALL_STATES))
    return np.asarray(totals.reshape(rows, -1))


def state_codes(steps: Ints) -> Ints:
    """Return positions in ``ALL_STATES``, from each class's steps above DS1 (last axis)."""
    return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(steps, -1, 0)), STATE_COUNTS))


# Joint states from a lognormal fragility curve for each component class and state.

_NODES_PER_BATCH = 4096


def exceedance(medians_g: Floats, betas: Floats | float, sa1_g: Floats | float) -> Floats:
    """Return the probability of reaching each of DS2 to DS5, along the last axis.

    Where curves cross, a state is at least as likely to be reached as any worse one, so no
    state's own probability is negative.

    Parameters
    ----------
    medians_g, betas
        Shape (..., 4); a median is infinite for a state never reached.
    sa1_g : ndarray or float
        Broadcast against them.

    Returns
    -------
    ndarray
        Shape (..., 4), never rising along the last axis.

    Examples
    --------
    >>> exceedance(np.array([0.4, 0.2, 0.4, np.inf]), np.full(4, 0.5), 0.2).round(3).tolist()
    [0.5, 0.5, 0.083, 0.0]
    """
    with np.errstate(divide="ignore"):
        reached = np.asarray(ndtr(np.log(sa1_g / medians_g) / betas))
    for state in (2, 1, 0):
        np.maximum(reached[..., state], reached[..., state + 1], out=reached[..., state])
    return reached


@dataclass(frozen=True)
class FragilityCurves:
    """Rows described by curves. A state is a position in ``ALL_STATES``."""

    kind = Kind.FRAGILITY

    medians_g: Floats
    """Bridges by classes by DS2 to DS5, in Sa(1.0 s); infinite for a state never reached."""
    betas: Floats
    copulas: tuple[Copula | None, ...]
    copula: Ints
    facts: tuple[JointState, ...]
    tables: tuple[OutcomeTable, ...]
    """Every outcome, for each of ``facts``."""
    group: Ints
    """Each bridge's position in ``facts``."""
    standard: Standard
    slot: Ints
    """Each row's bridge."""

    @property
    def longest_closure_days(self) -> float:
        return max((float(t.values["closure_days"].max()) for t in self.tables), default=0)

    def take(self, rows: Ints) -> Self:
        return replace(self, slot=self.slot[rows])

    def distribution(self, shaking: RowShaking) -> BatchedDistribution:
        if shaking.fields_g is not None and shaking.field_weights is not None:
            by_site = field_intensities(shaking.fields_g, shaking.field_weights)
            return BatchedDistribution(self, by_site.take(shaking.site))
        least_beta = self.betas[self.slot][np.isfinite(self.medians_g[self.slot])].min(initial=1)
        return BatchedDistribution(
            self, lognormal_intensities(shaking.sa1_g, shaking.sigma_ln, least_beta)
        )

    def _batches(self, shaking: Intensities) -> Iterator[tuple[Ints, int, Halves | Floats]]:
        """Yield rows that share a group, that group, and their probabilities."""
        slots = self.slot
        batch = self.group[slots] * len(self.copulas) + self.copula[slots]
        strain = shaking.sa1_g[:, 0] / self.medians_g[slots, :, 0].min(axis=1)
        order = np.lexsort((strain, batch))  # Rows alike in damage need a like amount of search.
        for alike in np.split(order, np.flatnonzero(np.diff(batch[order])) + 1):
            copula = self.copulas[self.copula[slots[alike[0]]]]
            nodes = shaking.weights.shape[1] * (16 if copula is None else len(copula.nodes()[0]))
            for rows in np.array_split(
                alike, min(len(alike), 1 + len(alike) * nodes // _NODES_PER_BATCH)
            ):
                own, weights = slots[rows, None], shaking.weights[rows]
                sa1_g = shaking.sa1_g[rows, :, None, None]
                reached = exceedance(self.medians_g[own], self.betas[own], sa1_g)
                group = int(self.group[own[0, 0]])
                if copula is None:
                    yield rows, group, as_one(reached, weights)
                else:
                    yield rows, group, halves(reached, weights, copula)

    def chances(self, shaking: Intensities) -> Iterator[tuple[Ints, OutcomeTable, Floats]]:
        """Yield rows, their outcomes, and their chances of each, in batches."""
        for rows, group, own in self._batches(shaking):
            chances = own.probabilities() if isinstance(own, Halves) else own
            yield rows, self.tables[group], chances

    def summaries(self, shaking: Intensities) -> Iterator[tuple[Ints, Floats, Ints]]:
        """Yield rows, their means of ``VALUES``, and their likeliest states."""
        for rows, group, own in self._batches(shaking):
            table = self.tables[group]
            if isinstance(own, Halves):
                small = compress(table)
                yield rows, means(own, small), likeliest(own, small)
            else:
                yield rows, *table.summary(own)

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        """Return earthquakes by rows. Stronger curves give no class a worse state in any."""
        slots, states = self.slot, np.zeros(capacity_z.shape, np.int64)
        for k in np.unique(self.copula[slots]):
            copula = self.copulas[k]
            columns = np.flatnonzero(self.copula[slots] == k)
            medians_g, betas = self.medians_g[slots[columns]], self.betas[slots[columns]]
            for rows in np.array_split(np.arange(len(states)), 1 + states.size // 100_000):
                cells = np.ix_(rows, columns)
                luck = ndtr(capacity_z[cells])[..., None]
                if copula is not None:
                    own = own_uniforms(capacity_z[cells], len(CLASSES))
                    luck = copula.uniforms(luck[..., 0], own)
                with np.errstate(divide="ignore"):
                    felt_ln = np.log(sa1_g[cells])[..., None, None]
                reached = ndtri(luck)[..., None] < (felt_ln - np.log(medians_g)) / betas
                states[cells] = state_codes((reached * np.arange(1, 5, dtype=np.int8)).max(axis=-1))
        return states

    def values(self, name: str, states: Ints) -> Floats:
        return np.array([t.values[name] for t in self.tables])[self.group[self.slot], states]

    def outcome(self, row: int, state: int) -> Outcome:
        joint = with_states(self.facts[self.group[self.slot[row]]], ALL_STATES[state])
        return outcome_of(joint, self.standard)


# The curve library "California RC Bridges", moved onto the standard's damage states.

_RULES = configs.load("california")
_LIMITS = configs.load("damage_states")["limits"]
_SHAPES = ("Circ", "Rect", "Obl")
_GROUP = ["era", "spans", "bents", "abutment"]


def median_at(medians_g: Floats, capacities: Floats, limits: Floats) -> Floats:
    """Return the medians at other limits, on the power law through two of a curve's own.

    >>> median_at(np.array([0.1, 0.4]), np.array([10, 40]), np.array([20.0])).round(9).tolist()
    [0.2]
    """
    slope = np.log(medians_g[1] / medians_g[0]) / np.log(capacities[1] / capacities[0])
    return np.asarray(medians_g[0] * (limits / capacities[0]) ** slope)


def _moved(
    library: pd.DataFrame, gap_mm: float, width_mm: float, approach: str
) -> Iterator[dict[str, object]]:
    drifts = np.log(_LIMITS["pier"]["peak_drift_pct"]["fixed"])
    lost_share = np.array(_LIMITS["plate"]["area_loss_pct"]["fixed"]) / 100
    displaced = {
        "FndTran": ("foundation", _LIMITS["foundation"]["peak_mm"]["fixed"]),
        "Approach": ("abutment", _LIMITS["abutment"]["settlement_mm"]["fixed"]),
        "Bearing": ("bearing", gap_mm + width_mm * lost_share),
        "Key": ("shear_key", _LIMITS["shear_key"]["peak_mm"]["fixed"]),
    }
    for curve in library.to_dict("records"):
        source = curve["component"]
        own_g = np.array([curve[f"ls{n}_median_g"] for n in range(1, 5)])
        medians_g = np.full(4, np.nan)
        if source == "Column":  # Matched by the damage described, with DS3 placed by its drift.
            name = "pier"
            medians_g = np.exp(np.interp(drifts, drifts[[0, 2, 3]], np.log(own_g[1:])))
        elif source == "Seal":
            name, medians_g[0] = "joint", own_g[0]
        elif source == "Unseating":
            name, medians_g[3] = "unseating", own_g[3]
        elif source in displaced and (
            source != "Approach" or curve["variant"] == f"{approach}.Step"
        ):
            single = source == "Bearing" and curve["spans"] == "S1"
            capacities = _RULES["capacity_mm"]["single_span_bearing" if single else source]
            name, limits = displaced[source]
            if np.isnan(own_g[1]):  # With one point, displacement is taken as proportional.
                own_g[1] = own_g[0] * capacities[1] / capacities[0]
            medians_g = median_at(own_g[:2], np.array(capacities), np.array(limits))
        if np.isfinite(medians_g).any():
            shape = next((s for s in _SHAPES if s in curve["variant"].split(".")), "")
            yield {name: curve[name] for name in _GROUP} | {
                "shape": shape,
                "source": source,
                "component": name,
                "beta": curve["ls1_beta"],
                **dict(zip(MEDIANS, np.log(medians_g), strict=True)),
            }


def _pooled(moved: pd.DataFrame) -> pd.DataFrame:
    """Return one set from alternatives: the lognormal with their mixture's mean and variance."""
    groups = moved.assign(variance=moved["beta"] ** 2).groupby("component")
    medians_g = np.exp(groups[MEDIANS].mean())
    betas = np.sqrt(groups[MEDIANS].var(ddof=0).add(groups["variance"].mean(), axis=0))
    curves = medians_g.join(betas.set_axis(BETAS, axis=1))
    if "unseating" in curves.index:
        last = [MEDIANS[3], BETAS[3]]
        if not curves[MEDIANS[3]].get("bearing", np.inf) <= curves.at["unseating", MEDIANS[3]]:
            curves.loc["bearing", last] = curves.loc["unseating", last]
    worse_g = curves[MEDIANS[::-1]].cummin(axis=1)  # No median is above a worse state's.
    curves[MEDIANS] = worse_g[MEDIANS]
    return curves.drop(index="unseating", errors="ignore").reset_index()


def california_sets(
    library: pd.DataFrame, names: list[str], gap_mm: float, width_mm: float, approach: str
) -> pd.DataFrame:
    """Return ``curve_set, component``, medians and deviations for each name that is a set.

    A name is an era and a span class, then optionally bents, abutment and column shape, as in
    ``E2.S2`` or ``E2.S2.C1.S.Circ``. What it leaves out is pooled, but abutments are seats.

    Parameters
    ----------
    library : DataFrame
        From ``read_california``.
    names : list[str]
        Those that are no set are passed over.
    gap_mm, width_mm : float
        Of the bearings, which set their limits.
    approach : str
        The library's kind of approach.

    Returns
    -------
    DataFrame
        A row for each set and class, in Sa(1.0 s).
    """
    moved = pd.DataFrame(_moved(library, gap_mm, width_mm, approach))
    sets = [pd.DataFrame(columns=["curve_set", "component", *MEDIANS, *BETAS])]
    for name in names if len(moved) else ():
        wanted = dict(zip([*_GROUP, "shape"], name.split("."), strict=False))
        shape = wanted.pop("shape", None)
        wanted.setdefault("abutment", "S")
        rows = moved[(moved[list(wanted)] == pd.Series(wanted)).all(axis=1)]
        if shape is not None:
            known = shape in _SHAPES and (rows["shape"] == shape).any()
            rows = rows[known & ((rows["shape"] == shape) | (rows["source"] == "Approach"))]
        if len(rows) and 1 <= name.count(".") <= len(_GROUP):
            sets.append(_pooled(rows).assign(curve_set=name))
    return pd.concat(sets[len(sets) > 1 :], ignore_index=True)


def california_names(bridges: pd.DataFrame) -> pd.Series:
    """Return the set for each concrete bridge of known year and span count, or an empty name.

    Parameters
    ----------
    bridges : DataFrame
        The register.

    Returns
    -------
    Series
        Names such as ``E2.S3P``, on the register's index.
    """
    year, spans, last = bridges["year_built"], bridges["spans"], _RULES["last_year"]
    era = np.select([year <= last["E1"], year <= last["E2"]], ["E1", "E2"], "E3")
    names = pd.Series(era, bridges.index, object) + np.where(spans == 2, ".S2", ".S3P")
    kinds = configs.load("screening")["material_codes"]
    concrete = bridges["material"].isin(["concrete", "prestressed"])
    concrete |= (bridges["nbi_43"] // 100).isin(kinds["concrete"] + kinds["prestressed"])
    girders = bridges["form"].isin(["", "girder", "slab", "box", "frame"])
    fits = concrete & girders & spans.notna() & (year.notna() | (spans == 1))
    return names.mask(spans == 1, "E123.S1").where(fits, "")
