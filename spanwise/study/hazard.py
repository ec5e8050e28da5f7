"""From a study's hazard settings to the shaking at each bridge, on its own soil."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.arrays import Floats
from spanwise.assessment.evidence.model import Level as LevelName
from spanwise.assessment.evidence.model import has_states
from spanwise.assessment.hazard.annual import AnnualHazard
from spanwise.assessment.hazard.bssa14 import amplification
from spanwise.assessment.hazard.spectrum import HIGHWAY, UNVERIFIED, URBAN, code_sa_g, zone_curve
from spanwise.data.files.opening import format_suffix
from spanwise.data.hazard import Shaking, read_raster, read_shakemap, uncertainty_beside
from spanwise.data.hazard_curves import MappedHazard, read_mapped
from spanwise.data.messages import Message, all_of
from spanwise.data.openquake import Query, read_openquake
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.read import Source
from spanwise.study.schema import Level, Spectrum, Study
from spanwise.study.sources import Sources

_DEFAULTS, _LEVELS = configs.load("defaults"), configs.load("hazard")["levels"]
_QUERY_KEYS = (
    *("max_distance_km", "return_period_years", "poe", "sa1_per_pga"),
    *("sites", "events", "realizations"),
)


@dataclass(frozen=True)
class Scenario:
    """A level of the standard, or a named earthquake."""

    name: str
    level: LevelName
    shaking: Shaking
    annual_rate: float | None


def read_hazard(
    study: Study, bridges: pd.DataFrame, findings: Findings, analysed: Collection[str] = ()
) -> tuple[dict[str, Scenario], AnnualHazard | None]:
    """Return E2, E1 if the study has it, and the named scenarios; and any annual hazard.

    ``analysed`` names the levels at which some bridge has responses.
    """
    reader = _Reader(study, bridges, findings, Sources(study, bridges, findings))
    wanted: list[tuple[str, LevelName, Level]] = [
        ("E2", "e2", study.hazard.e2),
        ("E1", "e1", study.hazard.e1),
    ]
    wanted += [(scenario.name, "scenario", scenario) for scenario in study.scenarios]
    scenarios, annual = {}, None
    for name, level, settings in wanted if len(bridges) else ():
        given = settings.has_source
        if level != "scenario":
            given |= study.hazard.spectrum is not None or bridges[f"{level}_sa1_g"].notna().any()
            given |= bool(has_states(bridges, level).any()) or level in analysed
            given |= reader.is_read_off(level)
        if given:
            with findings.gathering():
                shaking = _with_spread(reader.shaking(level, settings), name, settings, findings)
                scenarios[name] = Scenario(name, level, shaking, settings.annual_rate)
        elif level == "e2" or level in study.plan.target_grade or settings != Level():
            fix = Message(
                'Add {level} = {{ sa1_g = 0.4 }} or {{ file = "grid.xml" }} under [hazard]',
                level=level,
            )
            fault = Message("has no shaking and no given states at {scenario}", scenario=name)
            findings.error(study.file, fault, fix)
    with findings.gathering():
        annual = reader.annual if len(bridges) else None
    return scenarios, annual


@dataclass
class _Reader:
    """Reads each file once, though a level may be read off the annual hazard or be part of it."""

    study: Study
    bridges: pd.DataFrame
    findings: Findings
    sources: Sources

    def __post_init__(self) -> None:
        self._lon, self._lat = self.bridges["lon"].to_numpy(), self.bridges["lat"].to_numpy()
        self._files: dict[int, tuple[Shaking, float]] = {}

    def is_read_off(self, level: str) -> bool:
        """Whether ``[hazard.annual]`` stands in for a level of which the study says nothing."""
        hazard = self.study.hazard
        if hazard.annual is None or hazard.spectrum is not None or hazard.e2.has_own_shaking:
            return False
        return not getattr(hazard, level).has_source

    def shaking(self, level: LevelName, settings: Level) -> Shaking:
        count, spectrum = len(self.bridges), self.study.hazard.spectrum
        if settings.file is not None:
            shaking = self._on_soil(*self._file(settings, level))
        elif settings.sa1_g is not None:
            title = Message("Sa(1.0 s) of {sa1_g} g everywhere", sa1_g=f"{settings.sa1_g:g}")
            shaking = Shaking.certain(np.full(count, settings.sa1_g), title=title)
        elif settings.magnitude is not None:
            shaking = self.sources.scenario(settings)
        elif settings.return_period_years is not None:
            shaking = self._read_off(settings.return_period_years)
        elif spectrum is not None:
            shaking = _from_spectrum(spectrum, level, self.bridges, self.findings)
        elif self.is_read_off(level):
            years = _LEVELS["return_period_years"][level]
            what = Message(
                "{scenario} taken as the shaking of {years} years",
                scenario=level.upper(),
                years=years,
            )
            self.findings.assume(what, self.bridges[f"{level}_sa1_g"].isna())
            shaking = self._read_off(years)
        else:
            title = Message("As given in the register")
            shaking = Shaking.certain(np.full(count, np.nan), title=title)
        if settings.sa03_g is not None:
            shaking = replace(shaking, sa03_g=np.full(count, settings.sa03_g))
        if level == "scenario":
            return shaking
        return _with_own_values(shaking, level, settings, self.bridges, self.findings)

    def _read_off(self, years: float) -> Shaking:
        if self.annual is None:
            fault = Message("has a return period with no hazard to read it from")
            fix = Message("Add curves, maps or faults under [hazard.annual], or name a file")
            raise InputError(Problem(self.study.file, fault, fix))
        title = Message(
            "{years} years, from {hazard}", years=f"{years:,g}", hazard=self.annual.title
        )
        shaking = Shaking.certain(self.annual.sa1_g(years), title=title)
        return replace(shaking, return_period_years=years)

    def _file(self, settings: Level, level: str) -> tuple[Shaking, float]:
        """Return a file's shaking as it stands, and the Vs30 that it is for: NaN for soil."""
        assert settings.file is not None
        if id(settings) not in self._files:
            shaking = _from_file(settings, self._lon, self._lat, self.findings)
            years = shaking.return_period_years or settings.return_period_years
            if years is None and settings.poe is not None:
                what = Message(
                    "{file}: poe taken as that in {years} years",
                    file=settings.file.name,
                    years=_LEVELS["poe_years"],
                )
                self.findings.assume(what)
                years = -_LEVELS["poe_years"] / np.log1p(-settings.poe)
            # Unless it says otherwise, a raster is a hazard map at E1 or E2, and else one event's.
            is_raster = format_suffix(settings.file) in (".tif", ".tiff")
            is_map = years or (is_raster and level != "scenario" and settings.unit != "ln(g)")
            vs30_m_s = np.nan
            if is_map or settings.ground is not None:
                vs30_m_s = self.sources.ground_m_s(settings.ground, settings.file)
            self._files[id(settings)] = replace(shaking, return_period_years=years), vs30_m_s
        return self._files[id(settings)]

    def _on_soil(self, mapped: Shaking, vs30_m_s: float) -> Shaking:
        if np.isnan(vs30_m_s):
            return mapped
        long, short = (
            amplification(period_s, mapped.sa1_g, self.sources.vs30_m_s, vs30_m_s)
            for period_s in (1.0, 0.3)
        )
        return replace(mapped, sa1_g=mapped.sa1_g * long, sa03_g=mapped.sa03_g * short)

    @cached_property
    def annual(self) -> AnnualHazard | None:
        hazard = self.study.hazard
        mapped = self.sources.mapped()
        if mapped is None and hazard.e2.file is not None:
            mapped = self._level_maps()
        spectrum_rules = hazard.annual is not None or not hazard.e2.has_own_shaking
        if mapped is None and hazard.spectrum is not None and spectrum_rules:
            mapped = self._zone(hazard.spectrum)
        if mapped is None:
            mapped = self._level_maps()
        return None if mapped is None and hazard.annual is None else self.sources.annual(mapped)

    def _level_maps(self) -> MappedHazard | None:
        """Return the maps at E1 and E2 that have a return period, with the bridges' own values."""
        maps = {}
        for level in ("e1", "e2"):
            settings = getattr(self.study.hazard, level)
            if settings.file is not None and self._file(settings, level)[0].return_period_years:
                maps[level] = self._on_soil(*self._file(settings, level))
        if not maps:
            return None
        settings = getattr(self.study.hazard, level := max(maps))
        vs30_m_s = self._file(settings, level)[1]
        points = {s.return_period_years or 0: s.sa1_g for s in maps.values()}
        own_g = self.bridges[f"{level}_sa1_g"].to_numpy()
        if format_suffix(settings.file) == ".csv":  # It may hold more than was asked of it.
            query = Query(self._lon, self._lat, settings.max_distance_km)
            query = replace(query, sa1_per_pga=settings.sa1_per_pga)
            years = maps[level].return_period_years
            whole = read_mapped(Source(settings.file), query, Findings(), years)
            if whole.sa1_g.shape[1] > len(points):
                ratio = np.where(own_g > 0, own_g / maps[level].sa1_g, 1)
                return replace(whole.on_ground(vs30_m_s), sa1_g=whole.sa1_g * ratio[:, None])
        title = all_of(shaking.title for shaking in maps.values())
        on_soil = MappedHazard.of_maps(points, title).on_ground(np.nan)
        on_soil = on_soil.through(own_g, maps[level].sa1_g, maps[level].return_period_years or 0)
        return on_soil if np.isnan(vs30_m_s) else self.sources.beneath(on_soil, vs30_m_s)

    def _zone(self, spectrum: Spectrum) -> MappedHazard:
        usual = spectrum.site_class or _DEFAULTS["spectrum"]["site_class"]
        classes = self.bridges["site_class"].replace("", usual)
        zone = spectrum.zone_pga_g, spectrum.zone_tg_s
        curves = pd.DataFrame({own: zone_curve(*zone, own) for own in classes.unique()}).T
        points = {years: sa1_g.to_numpy() for years, sa1_g in curves.loc[classes].items()}
        mapped = MappedHazard.of_maps(points, _spectrum_title(HIGHWAY, spectrum)).on_ground(np.nan)
        at_e2_g = _from_spectrum(spectrum, "e2", self.bridges, Findings()).sa1_g
        own_g = self.bridges["e2_sa1_g"].to_numpy()
        return mapped.through(own_g, at_e2_g, _LEVELS["return_period_years"]["e2"])


def _with_own_values(
    shaking: Shaking, level: str, settings: Level, bridges: pd.DataFrame, findings: Findings
) -> Shaking:
    if shaking.fields_g is not None:
        quiet = (shaking.sa1_g == 0) & (shaking.fields_g.max(axis=0) > 0)
        if quiet.any():
            fault = Message(
                "most of its events miss {count} bridges, so it cannot grade them",
                count=quiet.sum(),
            )
            fix = Message(
                "Use an event set under [[scenarios]], "
                "and a map or one rupture's fields at E1 and E2"
            )
            findings.warn(str(settings.file), fault, fix)
        shaking = replace(shaking, sa1_g=np.where(quiet, np.nan, shaking.sa1_g))
    sa1_g, sa03_g = (bridges[f"{level}_{measure}_g"].to_numpy() for measure in ("sa1", "sa03"))
    own = np.isfinite(sa1_g)
    sa1_at_sites_g = np.where(own, sa1_g, shaking.sa1_g)
    if level == "e2":  # No design earthquake is still: a 0 is a cell that was never filled in.
        sa1_at_sites_g[sa1_at_sites_g == 0] = np.nan
    return replace(
        shaking,
        sa1_g=sa1_at_sites_g,
        sa03_g=np.where(own | np.isfinite(sa03_g), sa03_g, shaking.sa03_g),
        fields_g=None if shaking.fields_g is None else np.where(own, sa1_g, shaking.fields_g),
    )


def _from_file(settings: Level, lon: Floats, lat: Floats, findings: Findings) -> Shaking:
    assert settings.file is not None
    suffix = format_suffix(settings.file)
    if suffix in (".xml", ".flt"):
        return _from_shakemap(settings, settings.file, lon, lat, findings)
    if suffix in (".tif", ".tiff"):
        sa1_g = read_raster(settings.file, lon, lat, findings, settings.unit, settings.band)
        if settings.sa1_per_pga is not None:
            what = Message(
                "Sa(1.0 s) taken as {sa1_per_pga} × PGA",
                sa1_per_pga=f"{settings.sa1_per_pga:g}",
            )
            findings.assume(what, len(lon))
            sa1_g = sa1_g * settings.sa1_per_pga
        short = settings.sa03_file
        sa03_g = None if short is None else read_raster(short, lon, lat, findings, settings.unit)
        return Shaking.certain(sa1_g, sa03_g, Message("Raster {file}", file=settings.file.name))
    if suffix == ".csv":
        query = Query(lon, lat, **{key: getattr(settings, key) for key in _QUERY_KEYS})
        return read_openquake(settings.file, query, findings)
    fix = Message("Give a ShakeMap (.xml), a GeoTIFF (.tif) or an OpenQuake export (.csv)")
    fault = Message("is not a kind of hazard file that can be read")
    raise InputError(Problem(settings.file, fault, fix))


def _from_shakemap(
    settings: Level, path: Path, lon: Floats, lat: Floats, findings: Findings
) -> Shaking:
    if format_suffix(path) == ".xml":
        mapped = read_shakemap(path, lon, lat, findings, settings.uncertainty)
    else:
        short, unit = settings.sa03_file, settings.unit or "ln(g)"
        sa1_g = read_raster(path, lon, lat, findings, unit)
        sa03_g = None if short is None else read_raster(short, lon, lat, findings, unit)
        mapped = Shaking.certain(sa1_g, sa03_g, Message("Raster {file}", file=path.name))
        if spread := uncertainty_beside(path):
            sigma_ln = read_raster(spread, lon, lat, findings, "g")
            mapped = replace(mapped, sigma_ln=np.nan_to_num(sigma_ln))
    if settings.sigma_ln is None:
        usual_ln = _DEFAULTS["hazard"]["shakemap_sigma_ln"]
        unstated = np.isfinite(mapped.sa1_g) & (mapped.sigma_ln == 0)
        what = Message("ShakeMap with no deviation: {sigma_ln} assumed", sigma_ln=usual_ln)
        findings.assume(what, unstated)
        mapped = replace(mapped, sigma_ln=np.where(unstated, usual_ln, mapped.sigma_ln))
    if settings.component == "mean":
        return mapped
    factor = _DEFAULTS["hazard"]["shakemap_to_mean"]
    what = Message(
        "ShakeMap taken as the larger horizontal component, and the mean as {factor} of it",
        factor=f"{factor:g}",
    )
    findings.assume(what, np.isfinite(mapped.sa1_g))
    return replace(mapped, sa1_g=mapped.sa1_g * factor, sa03_g=mapped.sa03_g * factor)


def _spectrum_title(code: str, spectrum: Spectrum) -> str:
    return Message(
        "{code} spectrum, {pga_g} g and {period_s} s",
        code=code,
        pga_g=f"{spectrum.zone_pga_g:g}",
        period_s=f"{spectrum.zone_tg_s:g}",
    )


def _from_spectrum(
    spectrum: Spectrum, level: str, bridges: pd.DataFrame, findings: Findings
) -> Shaking:
    columns = []
    for name, usual in _DEFAULTS["spectrum"].items():
        stated = getattr(spectrum, name)
        if stated is None and level == "e2":
            what = Message("Design spectrum: {key} taken as {value}", key=name, value=usual)
            findings.assume(what, bridges[name] == "")
        columns.append(bridges[name].replace("", stated or usual))
    codes = bridges["design_code"].replace("", spectrum.code)
    findings.assume(UNVERIFIED, (codes == URBAN) & (level == "e2"))
    zone = spectrum.zone_pga_g, spectrum.zone_tg_s
    sites = list(zip(codes, *columns, strict=True))
    sa1_g, sa03_g = (
        np.array([code_sa_g(code, period_s, level, *zone, *site) for code, *site in sites])
        for period_s in (1.0, 0.3)
    )
    title = _spectrum_title(all_of(sorted(set(codes), reverse=True)), spectrum)
    return Shaking.certain(sa1_g, sa03_g, title)


def _with_spread(shaking: Shaking, name: str, settings: Level, findings: Findings) -> Shaking:
    if shaking.fields_g is not None:
        return shaking
    sigma_ln, between_ln = shaking.sigma_ln, shaking.between_ln
    known = np.isfinite(shaking.sa1_g)
    if settings.sigma_ln is not None:
        between_ln = between_ln * settings.sigma_ln / np.maximum(sigma_ln, 1e-12)
        sigma_ln = np.full_like(sigma_ln, settings.sigma_ln)
    else:
        what = Message("{scenario}: shaking with no deviation taken as certain", scenario=name)
        findings.assume(what, known & (sigma_ln == 0))
    if settings.between_ln is not None:
        between_ln = np.minimum(settings.between_ln, sigma_ln)
    share = _DEFAULTS["sampling"]["between_share"]
    what = Message(
        "{scenario}: {share} of the variance of shaking taken as shared by all sites",
        scenario=name,
        share=f"{share:.0%}",
    )
    findings.assume(what, known & (sigma_ln > 0) & np.isnan(between_ln))
    between_ln = np.where(np.isnan(between_ln), sigma_ln * np.sqrt(share), between_ln)
    return replace(shaking, sigma_ln=sigma_ln, between_ln=between_ln)
