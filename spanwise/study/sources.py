"""A study's soil, faults, hazard maps and curves, and the earthquakes that are made from them."""

import re
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from spanwise import configs
from spanwise.arrays import Floats
from spanwise.assessment.hazard import ruptures, scenario
from spanwise.assessment.hazard.annual import ROCK_M_S, AnnualHazard
from spanwise.assessment.hazard.bssa14 import amplification
from spanwise.data.faults import (
    MECHANISMS,
    NOT_CRUSTAL,
    read_background,
    read_faults,
    read_ruptures,
)
from spanwise.data.files.opening import format_suffix
from spanwise.data.hazard import Shaking, read_raster, read_vs30
from spanwise.data.hazard_curves import MappedHazard, read_mapped
from spanwise.data.messages import Message, all_of, series
from spanwise.data.openquake import Query
from spanwise.data.positions import LocalPlane
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.read import Source, header_key
from spanwise.study.schema import Annual, Level, Study

_RULES = configs.load("hazard")
_SITE, _MODEL = _RULES["site"], _RULES["model"]


class Sources:
    """What lies under and around the bridges. Each file is read when it is first needed."""

    def __init__(self, study: Study, bridges: pd.DataFrame, findings: Findings) -> None:
        self._study, self._bridges, self._findings = study, bridges, findings
        self._settings = study.hazard.annual or Annual()
        places = bridges[["lon", "lat"]]
        self._lon, self._lat = places.fillna(places.median()).fillna(0).to_numpy(float).T
        self._standing = (bridges["left_out"] == "").to_numpy()

    @cached_property
    def _plane(self) -> LocalPlane:
        return LocalPlane(self._lon, self._lat)

    @cached_property
    def _sites_km(self) -> NDArray[np.complex128]:
        return ruptures.on_plane_km(self._plane, self._lon, self._lat)

    @cached_property
    def _setting(self) -> str:
        return scenario.tectonic_setting(np.median(self._lon), np.median(self._lat))

    def _error(self, fault: str, fix: str, file: Path | None = None) -> InputError:
        return InputError(Problem(file or self._study.file, fault, fix))

    # Soil.

    @cached_property
    def vs30_m_s(self) -> Floats:
        """Each bridge's own, else its class's, else the study's, else that of stiff soil."""
        given, classes = self._study.site.vs30, _SITE["class_vs30_m_s"]
        by_class = self._bridges["site_class"].map(classes).astype(float)
        own = self._bridges["vs30_m_s"].fillna(by_class).to_numpy(float)
        what = Message("Vs30 taken as the usual one of the site class")
        self._findings.assume(what, self._bridges["vs30_m_s"].isna() & by_class.notna())
        if isinstance(given, Path):
            mapped = read_vs30(given, self._lon, self._lat, _SITE["water_vs30_m_s"])
            if np.isnan(mapped).all():
                fault = Message("covers none of the bridges")
                self._findings.warn(given, fault, Message("Check that it is of this region"))
            own = np.where(np.isnan(own), mapped, own)
        elif given is not None:
            own = np.nan_to_num(own, nan=given)
        spectrum = self._study.hazard.spectrum
        usual = classes.get(spectrum and spectrum.site_class, _SITE["default_vs30_m_s"])
        what = Message("No Vs30, or water on its map: soil of {vs30} m/s assumed", vs30=usual)
        self._findings.assume(what, np.isnan(own) & self._standing)
        return np.asarray(np.where(np.isnan(own), usual, own))

    def ground_m_s(self, ground: float | str | None, file: Path) -> float:
        """Return the Vs30 that a map is for, or NaN if it holds each site's soil already."""
        if ground is None:
            what = Message(
                '{file} taken as for rock, and amplified; if it holds soil, set ground = "soil"',
                file=file.name,
            )
            self._findings.assume(what)
        if isinstance(ground, float):
            return ground
        return np.nan if ground == "soil" else ROCK_M_S

    def beneath(self, on_soil: MappedHazard, vs30_m_s: float) -> MappedHazard:
        """Return the maps for one ground that amplification would turn into these."""
        sa1_g = on_soil.sa1_g
        for _ in range(20):  # Each round leaves less than half of the error.
            sa1_g = on_soil.sa1_g / amplification(1.0, sa1_g, self.vs30_m_s[:, None], vs30_m_s)
        return replace(on_soil, sa1_g=sa1_g).on_ground(vs30_m_s)

    # All earthquakes.

    @cached_property
    def _faults(self) -> pd.DataFrame | None:
        layer = self._settings.faults
        return layer and read_faults(layer.source, _RULES, self._findings)

    def mapped(self) -> MappedHazard | None:
        """Return the curves or maps under ``[hazard.annual]``."""
        settings = self._settings
        query = Query(self._lon, self._lat, settings.max_distance_km)
        query = replace(query, sa1_per_pga=settings.sa1_per_pga)
        if isinstance(settings.maps, dict):
            maps = {y: self._map(file, y, query) for y, file in sorted(settings.maps.items())}
            names = series(dict.fromkeys(file.name for file in settings.maps.values()))
            mapped = MappedHazard.of_maps(maps, Message("hazard maps {file}", file=names))
            first = next(iter(settings.maps.values()))
        elif (file := settings.curves or settings.maps) is None:
            return None
        elif format_suffix(file) in (".tif", ".tiff"):
            fix = Message('Name a table, or files by return period: {{ 475 = "a.tif" }}')
            raise self._error(Message("does not say how often its shaking is exceeded"), fix, file)
        else:
            mapped, first = read_mapped(self._study.source_of(file), query, self._findings), file
        if settings.ground is None and mapped.vs30_m_s.all():
            return mapped
        return mapped.on_ground(self.ground_m_s(settings.ground, first))

    def _map(self, file: Path, years: float, query: Query) -> Floats:
        if format_suffix(file) in (".tif", ".tiff"):
            sa1_g = read_raster(file, self._lon, self._lat, self._findings, self._settings.unit)
            return sa1_g * (query.sa1_per_pga or 1)
        points = read_mapped(Source(file), query, self._findings, years)
        fits = np.isclose(points.annual_rate[0] * years, 1, atol=0.03)
        if points.is_curve or not fits.any():
            fault = Message("has no map for {years} years", years=f"{years:g}")
            raise self._error(fault, Message("Name it alone, as curves or as maps"), file)
        return np.asarray(points.sa1_g[:, fits.argmax()])

    def annual(self, mapped: MappedHazard | None) -> AnnualHazard | None:
        """Return the hazard of the study's faults and of any maps or curves, which then rule."""
        on_faults = self._ruptures()
        titles = [] if mapped is None else [mapped.title]
        if on_faults is not None:
            layer = self._settings.faults or self._settings.background
            assert layer is not None
            titles.append(Message("faults {file}", file=layer.file.name))
        if mapped is not None:
            mapped = self._for_every_bridge(mapped)
            self._warn_of_maps(mapped, on_faults is not None)
        elif on_faults is None:
            fault = Message("[hazard.annual] gives no rates")
            fix = Message("Add curves, maps, or faults with slip rates")
            if not self._study.hazard.e2.has_own_shaking:
                raise self._error(fault, fix)
            self._findings.warn(self._study.file, fault, fix)
            return None
        elif self._setting in ("stable", "subduction"):
            raise self._error(Message("faults alone cannot give this region's hazard"), NOT_CRUSTAL)
        on_soil = mapped is not None and np.isnan(mapped.vs30_m_s).all()
        return AnnualHazard(
            all_of(titles),
            self._plane,
            self._sites_km,
            np.full(len(self._lon), _SITE["default_vs30_m_s"]) if on_soil else self.vs30_m_s,
            on_faults or ruptures.floating_ruptures(self._sites_km),
            on_faults is not None,
            mapped,
            self._setting == "china",
        )

    def _ruptures(self) -> ruptures.Ruptures | None:
        """Return None where the faults have no rates, and serve only to be named by scenarios."""
        settings, faults, found = self._settings, self._faults, None
        if faults is not None and settings.ruptures is not None:
            rows = read_ruptures(
                settings.ruptures.source, faults["section"], _RULES, self._findings
            )
            found = ruptures.listed_ruptures(faults, rows, self._plane)
        elif faults is not None:
            unrated = faults["annual_rate"].isna()
            what = Message("Faults with no slip rate and no annual rate left out")
            self._findings.assume(what, unrated & faults["slip_mm_yr"].isna())
            what = Message("Faults taken to break whole, as often as their slip allows")
            self._findings.assume(what, unrated & faults["slip_mm_yr"].notna())
            found = ruptures.whole_ruptures(faults, self._plane)
        if found is not None and not found.annual_rate.any():
            found = None
        if found is not None:
            nearest_km = np.abs(found.patches.centre_km[:, None] - self._sites_km[::50]).min()
            if not nearest_km < _MODEL["farthest_km"]:
                assert settings.faults is not None
                fault, fix = Message("has no fault near the bridges"), Message("Check its CRS")
                raise self._error(fault, fix, settings.faults.file)
        if settings.background is not None:
            grid = read_background(settings.background.source, self._findings)
            elsewhere = ruptures.background_ruptures(grid, self._plane)
            return elsewhere if found is None else found + elsewhere
        if found is None:
            return None
        what = Message("Earthquakes off the faults taken as spread evenly")
        self._findings.assume(what)
        return found + ruptures.floating_ruptures(self._sites_km, found)

    def _for_every_bridge(self, mapped: MappedHazard) -> MappedHazard:
        """Refuse curves that rise, and give a bridge off the map its nearest neighbour's."""
        known = mapped.known
        covered = known.any(axis=1)
        if not covered.any():
            fault = Message("{hazard}: no bridge is covered", hazard=mapped.title)
            raise self._error(fault, Message("Check that it is of this region"))
        order = np.lexsort((-mapped.sa1_g, np.where(known, mapped.annual_rate, np.inf)))
        falling_g = np.take_along_axis(np.where(known, mapped.sa1_g, np.nan), order, axis=1)
        if (rising := (falling_g[:, 1:] > 1.02 * falling_g[:, :-1]).any(axis=1)).any():
            fault = Message(
                "{hazard}: at {count} bridges, stronger shaking is the more frequent",
                hazard=mapped.title,
                count=rising.sum(),
            )
            raise self._error(fault, Message("Check the return periods and the units"))
        if (missed := ~covered & self._standing).any():
            fault = Message(
                "{hazard}: {count} bridges are not covered, and get their nearest neighbour's",
                hazard=mapped.title,
                count=missed.sum(),
            )
            self._findings.warn(self._study.file, fault, Message("Give a map of the whole region"))
        xy_km = np.column_stack([self._sites_km.real, self._sites_km.imag])
        nearest = np.flatnonzero(covered)[KDTree(xy_km[covered]).query(xy_km)[1]]
        return mapped.take(np.where(covered, np.arange(len(covered)), nearest))

    def _warn_of_maps(self, mapped: MappedHazard, has_faults: bool) -> None:
        years = 1 / mapped.annual_rate[mapped.known]
        if years.min() > 2 * _RULES["levels"]["return_period_years"]["e1"]:
            fault = Message(
                "has no hazard map more frequent than {years} years, so annual loss is rough",
                years=f"{years.min():,.0f}",
            )
            fix = Message("Under [hazard.annual], give curves, or maps from 100 to 2,475 years")
            self._findings.warn(self._study.file, fault, fix)
        if self._setting in ("stable", "subduction"):
            fault = Message(
                "is where earthquakes reach farther than crustal ones, "
                "so joint closures and rare regional losses are too low"
            )
            fix = Message("Add the ShakeMap of a great earthquake under [[scenarios]]")
            self._findings.warn(self._study.file, fault, fix)
        elif not has_faults:
            fault = Message(
                "has no faults with rates, so rare regional losses may be a quarter too low, "
                "and joint closures far apart up to half"
            )
            self._findings.warn(
                self._study.file, fault, Message("Add faults under [hazard.annual]")
            )

    # One earthquake.

    def scenario(self, settings: Level) -> Shaking:
        """Return the shaking of a magnitude on a fault or at an epicentre."""
        magnitude, mechanism = (
            settings.magnitude,
            MECHANISMS.index(settings.mechanism or "unspecified"),
        )
        assert magnitude is not None
        if self._setting == "stable":
            raise self._error(Message("is in the central or eastern US"), NOT_CRUSTAL)
        if settings.fault is not None:
            faults, place = self._traces(settings.fault)
            if settings.mechanism is None:
                mechanism = int(faults["mechanism"].mode().iloc[0])
            rjb_km, broken_km = scenario.distance_to_fault_km(
                faults, magnitude, self._plane, self._sites_km
            )
            if broken_km is not None:
                what = Message(
                    "{fault} is too long for its magnitude: the nearest {length_km} km taken",
                    fault=place,
                    length_km=f"{broken_km:.0f}",
                )
                self._findings.assume(what)
            title = Message("M{magnitude} on {fault}", magnitude=magnitude, fault=place)
        else:
            lon, lat = np.array(settings.epicentre)[:, None]
            centre_km = ruptures.on_plane_km(self._plane, lon, lat)[0]
            rjb_km = scenario.distance_to_epicentre_km(
                centre_km, magnitude, settings.strike_deg, self._sites_km
            )
            place = f"{lon[0]:g}, {lat[0]:g}"
            title = Message("M{magnitude} at {place}", magnitude=magnitude, place=place)
        if not rjb_km.min() < _MODEL["farthest_km"]:
            fault = Message("{earthquake} is far from every bridge", earthquake=title)
            raise self._error(fault, Message("Check that longitude comes before latitude"))
        if MECHANISMS[mechanism] == "normal" and magnitude > _MODEL["highest_normal_magnitude"]:
            fault = Message("{earthquake} is too large for a normal fault", earthquake=title)
            raise self._error(fault, Message("The ground-motion model ends at 7; give a ShakeMap"))
        if self._setting == "subduction":
            what = Message("{earthquake} taken as shallow and crustal", earthquake=title)
            if (
                mechanism in (0, MECHANISMS.index("reverse"))
                and magnitude > _MODEL["crustal_up_to"]
            ):
                fault = Message("{earthquake} is likely to be subduction", earthquake=title)
                raise self._error(fault, NOT_CRUSTAL)
            self._findings.assume(what)
        china = self._setting == "china"
        shaking = scenario.scenario_shaking(magnitude, mechanism, rjb_km, self.vs30_m_s, china)
        return replace(shaking, title=title)

    def _traces(self, fault: Path | str) -> tuple[pd.DataFrame, str]:
        """Return a file's traces, or those of the study's faults whose names begin with a name."""
        if isinstance(fault, Path):
            faults, name = read_faults(Source(fault), _RULES, self._findings), fault.stem
        elif self._faults is None:
            fix: str = Message("Give a file of its trace, or add faults under [hazard.annual]")
            raise self._error(Message("has no fault named {fault}", fault=repr(fault)), fix)
        else:
            keys, wanted = self._faults["fault"].map(header_key), header_key(fault)
            fits = keys == wanted if (keys == wanted).any() else keys.str.startswith(f"{wanted}_")
            faults, name = self._faults[fits], fault
            if faults.empty or not wanted:
                fix = nearest_hint(fault, self._faults["fault"].unique())
                raise self._error(Message("has no fault named {fault}", fault=repr(fault)), fix)
        if re.search(r"(?i)subduction|megathrust|cascadia", " ".join([name, *faults["fault"]])):
            why = Message("{earthquake} is likely to be subduction", earthquake=name)
            raise self._error(why, NOT_CRUSTAL)
        return faults, name
