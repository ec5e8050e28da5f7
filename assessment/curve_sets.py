"""A table of curves as arrays: a set for each bridge, option or name, at one or several ages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.assessment.copulas import Copula
from spanwise.assessment.screening import Floats, Ints
from spanwise.data.analyses import BETAS, MEDIANS, OWNER_COLUMNS
from spanwise.data.bridges import CLASSES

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
    """Gather the rows of :func:`system_rows`. ``usual`` serves the sets that name no copula."""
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
