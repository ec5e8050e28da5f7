"""Everything that a study names, read and checked, with the shaking at each bridge."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.assessment.evidence.model import Level as LevelName
from spanwise.assessment.evidence.model import has_states
from spanwise.assessment.evidence.select import SuppliedAnalyses
from spanwise.assessment.hazard.spectrum import design_sa_g
from spanwise.assessment.retrofit import measures
from spanwise.assessment.standard import Standard, load_standard
from spanwise.assessment.traffic_capacity import TrafficCapacity, load_traffic_capacity
from spanwise.data.bridges import read_options
from spanwise.data.demand import read_backdrop, read_facilities, read_trips, read_zones
from spanwise.data.files.opening import format_suffix, require_file
from spanwise.data.hazard import Shaking, read_raster, read_shakemap
from spanwise.data.messages import Message
from spanwise.data.openquake import Query, read_openquake
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.study.evidence import read_supplied, with_library_sets
from spanwise.study.region import Region, join_map, read_map
from spanwise.study.schema import Level, Spectrum, Study

# From a study's hazard settings to the shaking at each bridge.


@dataclass(frozen=True)
class Scenario:
    """A level of the standard, or a named earthquake."""

    name: str
    level: LevelName
    shaking: Shaking
    annual_rate: float | None


def read_scenarios(
    study: Study, bridges: pd.DataFrame, findings: Findings, analysed: Collection[str] = ()
) -> dict[str, Scenario]:
    """Return E2, then E1 if the study says anything of it, then the named scenarios.

    ``analysed`` names the levels at which some bridge has responses.
    """
    wanted: list[tuple[str, LevelName, Level]] = [
        ("E2", "e2", study.hazard.e2),
        ("E1", "e1", study.hazard.e1),
    ]
    wanted += [(scenario.name, "scenario", scenario) for scenario in study.scenarios]
    scenarios = {}
    for name, level, settings in wanted:
        given = settings.file is not None or settings.sa1_g is not None
        if level != "scenario":
            given |= study.hazard.spectrum is not None or bridges[f"{level}_sa1_g"].notna().any()
            given |= bool(has_states(bridges, level).any()) or level in analysed
        if given:
            with findings.gathering():
                shaking = _shaking(study, level, settings, bridges, findings)
                shaking = _with_spread(shaking, name, settings, findings)
                scenarios[name] = Scenario(name, level, shaking, settings.annual_rate)
        elif len(bridges) and (
            level == "e2" or level in study.plan.target_grade or settings != Level()
        ):
            fix = Message(
                'Add {level} = {{ sa1_g = 0.4 }} or {{ file = "grid.xml" }} under [hazard]',
                level=level,
            )
            fault = Message("has no shaking and no given states at {scenario}", scenario=name)
            findings.error(study.file, fault, fix)
    return scenarios


def _shaking(
    study: Study, level: str, settings: Level, bridges: pd.DataFrame, findings: Findings
) -> Shaking:
    if settings.file is not None:
        shaking = _from_file(settings, bridges, findings)
    elif settings.sa1_g is not None:
        title = Message("Sa(1.0 s) of {sa1_g} g everywhere", sa1_g=f"{settings.sa1_g:g}")
        shaking = Shaking.certain(np.full(len(bridges), settings.sa1_g), title=title)
    elif study.hazard.spectrum is not None:
        shaking = _from_spectrum(study.hazard.spectrum, level, bridges, findings)
    else:
        shaking = Shaking.certain(
            np.full(len(bridges), np.nan), title=Message("As given in the register")
        )
    if settings.sa03_g is not None:
        shaking = replace(shaking, sa03_g=np.full(len(bridges), settings.sa03_g))
    if level == "scenario":
        return shaking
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


def _from_file(settings: Level, bridges: pd.DataFrame, findings: Findings) -> Shaking:
    assert settings.file is not None
    lon, lat = bridges["lon"].to_numpy(), bridges["lat"].to_numpy()
    suffix = format_suffix(settings.file)
    if suffix == ".xml":
        mapped = read_shakemap(settings.file, lon, lat, findings, settings.uncertainty)
        if settings.component == "mean":
            return mapped
        factor = configs.load("defaults")["hazard"]["shakemap_to_mean"]
        what = Message(
            "ShakeMap taken as the larger horizontal component, and the mean as {factor} of it",
            factor=f"{factor:g}",
        )
        findings.assume(what, np.isfinite(mapped.sa1_g))
        return replace(mapped, sa1_g=mapped.sa1_g * factor, sa03_g=mapped.sa03_g * factor)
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
        keys = ("max_distance_km", "return_period_years", "poe", "sa1_per_pga", "sites", "events")
        query = Query(lon, lat, **{key: getattr(settings, key) for key in keys})
        return read_openquake(settings.file, query, findings)
    fix = Message("Give a ShakeMap (.xml), a GeoTIFF (.tif) or an OpenQuake export (.csv)")
    fault = Message("is not a kind of hazard file that can be read")
    raise InputError(Problem(settings.file, fault, fix))


def _from_spectrum(
    spectrum: Spectrum, level: str, bridges: pd.DataFrame, findings: Findings
) -> Shaking:
    columns = []
    for name, usual in configs.load("defaults")["spectrum"].items():
        stated = getattr(spectrum, name)
        if stated is None and level == "e2":
            what = Message("Design spectrum: {key} taken as {value}", key=name, value=usual)
            findings.assume(what, bridges[name] == "")
        columns.append(bridges[name].replace("", stated or usual))
    zone = spectrum.zone_pga_g, spectrum.zone_tg_s
    sa1_g, sa03_g = (
        np.array(
            [design_sa_g(period_s, level, *zone, *site) for site in zip(*columns, strict=True)]
        )
        for period_s in (1.0, 0.3)
    )
    return Shaking.certain(
        sa1_g,
        sa03_g,
        Message(
            "JTG/T 2231-01 spectrum, {pga_g} g and {period_s} s",
            pga_g=f"{zone[0]:g}",
            period_s=f"{zone[1]:g}",
        ),
    )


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
    share = configs.load("defaults")["sampling"]["between_share"]
    what = Message(
        "{scenario}: {share} of the variance of shaking taken as shared by all sites",
        scenario=name,
        share=f"{share:.0%}",
    )
    findings.assume(what, known & (sigma_ln > 0) & np.isnan(between_ln))
    between_ln = np.where(np.isnan(between_ln), sigma_ln * np.sqrt(share), between_ln)
    return replace(shaking, sigma_ln=sigma_ln, between_ln=between_ln)


# Reading a study's files, carrying on past a bad one so that every problem is found.


@dataclass(frozen=True)
class Inputs(Region):
    """The region, and all else that a study names."""

    detours: pd.DataFrame
    """Per bridge and direction."""
    standard: Standard
    scenarios: dict[str, Scenario]
    zones: pd.DataFrame
    facilities: pd.DataFrame
    trips: pd.DataFrame | None
    options: pd.DataFrame | None
    water: gpd.GeoSeries | None
    supplied: SuppliedAnalyses
    capacity: TrafficCapacity | None


def read_inputs(study: Study, findings: Findings) -> Inputs:
    """Read everything. Raises :class:`InputError` listing every error."""
    bridges, network = read_map(study, findings)
    bounds = None if network is None else network.bounds
    zones = facilities = pd.DataFrame(columns=["id", "name", "kind", "row", "lon", "lat"])
    standard = trips = water = supplied = capacity = None
    scenarios = {}
    for path in study.input_files():
        with findings.gathering():
            require_file(path)
    with findings.gathering():
        standard = load_standard(study.standard, study.file, study.closure.shut_below_q)
    with findings.gathering():
        if study.traffic_capacity is not None:
            capacity = _capacity_model(study, bridges, findings)
    options = _read_options(study, bridges, findings)
    if bridges is not None:
        bridges = with_library_sets(study, bridges, findings)
        supplied = read_supplied(study, bridges, options, findings)
        levels = {level for _, _, level in supplied.responses}
        scenarios = read_scenarios(study, bridges, findings, levels)
    with findings.gathering():
        if study.demand.zones is not None:
            zones = read_zones(study.demand.zones.source, findings, bounds)
    with findings.gathering():
        if study.demand.trips is not None:
            trips = read_trips(
                study.demand.trips.source, findings, zones["id"] if len(zones) else None
            )
            trips["trips"] *= study.demand.trips_factor
    with findings.gathering():
        if study.facilities is not None:
            facilities = read_facilities(study.facilities.source, findings, bounds)
    with findings.gathering():
        if study.report.water is not None:
            water = read_backdrop(study.report.water.source, findings)
    region = join_map(study, bridges, network, findings)
    assert standard is not None and supplied is not None
    return Inputs(
        **Region.fields_of(region),
        detours=region.find_detours(),
        standard=standard,
        scenarios=scenarios,
        zones=zones,
        facilities=facilities,
        trips=trips,
        options=options,
        water=water,
        supplied=supplied,
        capacity=capacity,
    )


def _read_options(
    study: Study, bridges: pd.DataFrame | None, findings: Findings
) -> pd.DataFrame | None:
    """Return the options under ``[plan]`` and those under ``[evidence]`` as one table."""
    parts = []
    for table in filter(None, [study.plan.options, *study.evidence.options]):
        with findings.gathering():
            parts.append(read_options(table.source, findings, tuple(measures())))
    if not parts:
        return None
    options = pd.concat(parts, ignore_index=True).sort_values(["id", "option"], ignore_index=True)
    known = options["id"] if bridges is None else bridges["id"]
    for row in options[~options["id"].isin(known)].itertuples():
        fix = Message("Use an id from {file}", file=study.bridges.file.name)
        fault = Message("{bridge} is not a bridge", bridge=repr(row.id))
        findings.error(row.file, fault, fix, row.row, "id")
    across_files = options.drop_duplicates(["id", "option", "file"])
    for row in across_files[across_files.duplicated(["id", "option"])].itertuples():
        fault = Message(
            "bridge {bridge} has the option {option} in another table too",
            bridge=repr(row.id),
            option=repr(row.option),
        )
        findings.error(row.file, fault, Message("Keep one of them"), row.row, "option")
    return options


def _capacity_model(
    study: Study, bridges: pd.DataFrame | None, findings: Findings
) -> TrafficCapacity:
    rules = study.traffic_capacity
    assert rules is not None
    if study.congestion is None:
        fix = Message("Add a [congestion] section, or remove this one")
        fault = Message("[traffic_capacity] acts only in the congestion model")
        findings.error(study.file, fault, fix)
    named = set(rules.bridges or ())
    for stranger in () if bridges is None else sorted(named - set(bridges["id"])):
        fault = Message(
            "'traffic_capacity.bridges' names {bridge}, which is not a bridge",
            bridge=repr(stranger),
        )
        fix = Message("Use an id from {file}", file=study.bridges.file.name)
        findings.error(study.file, fault, fix)
    return load_traffic_capacity(rules.model, study.file)
