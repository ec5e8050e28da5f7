"""Hazus classes and fragility from a register entry alone."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise import configs

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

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
        seismic = (bridges["year_built"].to_numpy() >= self.seismic_since(bridges)) | as_seismic
        short = bridges["length_m"].to_numpy() < self.rules["short_steel_m"]
        codes = bridges["nbi_43"].to_numpy()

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
