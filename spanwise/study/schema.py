"""The study file: what it may hold, and reading it with every mistake named."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, cast

import geopandas as gpd
import networkx as nx
import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from spanwise import configs
from spanwise.configs import within
from spanwise.data.bridges import DESIGN_CODES
from spanwise.data.faults import MECHANISMS, NOT_CRUSTAL
from spanwise.data.files import limits
from spanwise.data.files.gis import companions, linked_files
from spanwise.data.files.graphs import graph_roads
from spanwise.data.files.opening import format_suffix
from spanwise.data.hazard import MAX_SHAKING_G, SHAKING_FIX, uncertainty_beside
from spanwise.data.messages import Message
from spanwise.data.positions import Datum
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.roads import other_tables
from spanwise.data.table.read import Source
from spanwise.data.validation import fix_for
from spanwise.runtime.cache import digest, file_digest
from spanwise.study.sections import (
    AgeingRules,
    CapacityRules,
    EvidenceRules,
    File,
    PlanRules,
    Position,
    Sa1PerPga,
    Section,
    Share,
    TableFile,
    Year,
    beside_study,
    usual_prices,
)
from spanwise.study.text import drop, keys_at, read_toml, spelt

_Amounts = TypeVar("_Amounts", bound=Any)
_DEFAULTS = configs.load("defaults")
_GROUND = configs.load("ground")["assumed"]
_SPECTRUM = configs.load("spectrum")
_MAP_KEYS = {"sa1_per_pga", "poe", "return_period_years", "ground"}
_RASTER_KEYS = {"sa03_file", "unit", "band", *_MAP_KEYS}
_RUPTURE_KEYS = {"fault", "epicentre", "mechanism", "strike_deg"}
_MODEL = configs.load("hazard")["model"]
_LAYER_NAME = r"(?i).*\.((geo)?json|gpkg|shp|zip|gz|km[lz]|csv|fgb|gml|gdb|tab|xlsx|(geo)?parquet)"
_TABLE_KEYS = {
    **{name: (name,) for name in ("bridges", "roads", "facilities")},
    **{name: ("demand", name) for name in ("zones", "trips")},
    **{name: ("plan", name) for name in ("options", "own_list", "projects", "unit_prices")},
    "liquefaction": ("site", "liquefaction"),
    **{name: ("hazard", "annual", name) for name in ("faults", "ruptures", "background")},
    **{f"hazard_{name}": ("hazard", "annual", name) for name in ("curves", "maps")},
    **{name: ("evidence", name) for name in ("responses", "curves", "california")},
    "evidence_options": ("evidence", "options"),
    **{name: ("report", name) for name in ("places", "water", "districts")},
}
"""The keywords of :func:`load_study`, and the key of the study that each takes the place of."""
_KEYS_BY_SOURCE = {
    ".xml": {"uncertainty", "component"},
    ".tif": _RASTER_KEYS,
    ".tiff": _RASTER_KEYS,
    ".flt": {"sa03_file", "unit", "component"},
    ".csv": {"sites", "events", "realizations", "max_distance_km", *_MAP_KEYS},
}


def _in_g(value: float) -> float:
    if not 0 <= value <= MAX_SHAKING_G:
        raise ValueError(SHAKING_FIX)
    return value


def _one_of(values: list[Any]) -> AfterValidator:
    def check(value: object) -> object:
        if (value := spelt(value, values)) not in values:
            raise ValueError(
                Message("Write one of: {choices}", choices=", ".join(map(str, values)))
            )
        return value

    return AfterValidator(check)


def _is_box(sides: list[float]) -> list[float]:
    if len(sides) == 4:
        west, south, east, north = sides
        across_180 = west > 0 > east and west - east > 180
        if (
            (west < east or across_180)
            and max(abs(west), abs(east)) <= 180
            and -90 <= south < north <= 90
        ):
            return sides
    raise ValueError(Message("Write [west, south, east, north] in degrees"))


def _mechanism(word: str) -> str:
    if re.search(r"(?i)subduct|interface|slab|megathrust", word):
        raise ValueError(NOT_CRUSTAL)
    word = str(spelt(word, MECHANISMS))
    if word not in MECHANISMS:
        raise ValueError(Message("Write one of: {choices}", choices=", ".join(MECHANISMS[1:])))
    return word


def _magnitude(value: float) -> float:
    low, high = _MODEL["magnitudes"]
    if not low <= value <= high:
        raise ValueError(
            Message(
                "The ground-motion model covers magnitudes {low} to {high}; give a ShakeMap",
                low=low,
                high=high,
            )
        )
    return value


def _file_or_name(value: str | Path, info: ValidationInfo) -> str | Path:
    is_file = isinstance(value, Path) or re.fullmatch(_LAYER_NAME, value)
    return beside_study(Path(value), info) if is_file else value


def _vs30_or_file(value: object, info: ValidationInfo) -> float | Path:
    return beside_study(Path(value), info) if isinstance(value, str | Path) else _vs30(value)


def _ground(value: object) -> float | str:
    if isinstance(value, str) and value.lower() not in ("rock", "soil"):
        raise ValueError(Message('Write "rock", "soil", or the Vs30 in m/s that the file is for'))
    return value.lower() if isinstance(value, str) else _vs30(value)


def _vs30(value: object) -> float:
    low, high = configs.LIMITS["vs30_m_s"]
    if not (isinstance(value, int | float) and low <= value <= high):
        raise ValueError(Message("Write a Vs30 in m/s, from {low} to {high}", low=low, high=high))
    return float(value)


def _maps(value: object, info: ValidationInfo) -> Path | dict[float, Path]:
    if isinstance(value, str | Path):
        return beside_study(Path(value), info)
    low, high = configs.LIMITS["return_period_years"]
    with contextlib.suppress(AttributeError, TypeError, ValueError):
        files = {float(years): Path(file) for years, file in cast(Any, value).items()}
        if files and all(low <= years <= high for years in files):
            return {years: beside_study(file, info) for years, file in files.items()}
    raise ValueError(Message('Name a table, or files by return period: {{ 475 = "a.tif" }}'))


Ground = Annotated[float | str, BeforeValidator(_ground)]
Unit = Literal["g", "%g", "m/s2", "cm/s2", "ln(g)"]
Distance = Annotated[float, within("distance_km")]
Earthquakes = Annotated[int, within("earthquakes")]
Acceleration = Annotated[float, AfterValidator(_in_g)]


class Bridges(TableFile):
    datum: Datum = "WGS 84"
    california: bool = False
    seismic_design_year: Year | None = None
    inspected_since: Year | None = None
    road_ids: dict[str, str] = {}
    area: Annotated[list[float], AfterValidator(_is_box)] | None = None
    cut_to_roads: bool | None = None


_Meaning = Literal[
    "motorway", "trunk", "ramp", "primary", "secondary", "tertiary", "local", "road", "none",
    "forward", "backward", "both",
]  # fmt: skip


class Roads(TableFile):
    datum: Datum = "WGS 84"
    speed_unit: Literal["kmh", "mph"] | None = None
    length_unit: Literal["m", "km", "ft", "mi"] | None = None
    directed: bool | None = None
    codes: dict[str, dict[str, _Meaning]] = {}
    car_mode: str | None = None


class Demand(Section):
    zones: TableFile | None = None
    trips: TableFile | None = None
    trips_factor: Annotated[float, within("trips_factor")] = 1.0
    lost_trip_hours: Annotated[float, Field(gt=0, le=240)] = _DEFAULTS["demand"]["lost_trip_hours"]
    value_of_time: Annotated[float, within("value_of_time")] = 0.0
    """Where it is not given, :class:`Study` fills in that of the currency."""
    truck_value_of_time: Annotated[float, within("value_of_time")] | None = None

    @property
    def truck_premium(self) -> float:
        """What a truck's hour is worth beyond another vehicle's."""
        usual = float(_DEFAULTS["demand"]["truck_factor"]) * self.value_of_time
        given = self.truck_value_of_time
        return (usual if given is None else given) - self.value_of_time

    def in_money(self, delay_hours: _Amounts, repair_cost: Any) -> _Amounts:
        """Return a loss, or a loss avoided, in the study's currency."""
        return cast(_Amounts, delay_hours * self.value_of_time + repair_cost)


class Site(Section):
    vs30: Annotated[float | Path, BeforeValidator(_vs30_or_file)] | None = None
    liquefaction: TableFile | None = None
    groundwater_m: Annotated[float, Field(ge=0, le=100)] = _GROUND["groundwater_m"]
    magnitude: Annotated[float, Field(ge=5, le=9.5)] = _GROUND["magnitude"]


class Spectrum(Section):
    code: Annotated[str, _one_of(list(DESIGN_CODES))] = DESIGN_CODES[0]
    zone_pga_g: Annotated[float, _one_of(_SPECTRUM["zone_pga_g"])]
    zone_tg_s: Annotated[float, _one_of(_SPECTRUM["zone_tg_s"])]
    site_class: Annotated[str, _one_of(list(_SPECTRUM["site_factor"]))] | None = None
    category: Annotated[str, _one_of(list(_SPECTRUM["importance"]))] | None = None


class Level(Section):
    """Where one level's or scenario's shaking comes from."""

    sa1_g: Acceleration | None = None
    sa03_g: Acceleration | None = None
    file: File | None = None
    sa03_file: File | None = None
    uncertainty: File | None = None
    component: Literal["larger", "mean"] = "larger"
    sites: File | None = None
    events: File | None = None
    realizations: File | None = None
    unit: Unit | None = None
    ground: Ground | None = None
    magnitude: Annotated[float, AfterValidator(_magnitude)] | None = None
    fault: Annotated[str | Path, AfterValidator(_file_or_name)] | None = None
    epicentre: Position | None = None
    strike_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    mechanism: Annotated[str, AfterValidator(_mechanism)] | None = None
    band: Annotated[int, within("band")] = 1
    poe: Share | None = None
    return_period_years: Annotated[float, within("return_period_years")] | None = None
    sa1_per_pga: Sa1PerPga | None = None
    max_distance_km: Distance = _DEFAULTS["hazard"]["max_distance_km"]
    sigma_ln: Annotated[float, Field(ge=0, le=3)] | None = None
    between_ln: Annotated[float, Field(ge=0, le=3)] | None = None
    annual_rate: Annotated[float, within("annual_rate")] | None = None

    @property
    def has_own_shaking(self) -> bool:
        """Whether it names a file, a constant or a magnitude."""
        return (self.file, self.sa1_g, self.magnitude) != (None, None, None)

    @property
    def has_source(self) -> bool:
        """Whether it does, or else is read off the annual hazard."""
        return self.has_own_shaking or self.return_period_years is not None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.file, self.sa1_g, self.magnitude)) > 1:
            raise ValueError(Message("Give only one of sa1_g, file and magnitude"))
        usable = _KEYS_BY_SOURCE.get(format_suffix(self.file), set()) if self.file else set()
        if self.magnitude is not None:
            if (self.fault is None) == (self.epicentre is None):
                raise ValueError(Message("Give a magnitude either a fault or an epicentre"))
            usable = _RUPTURE_KEYS - ({"strike_deg"} if self.epicentre is None else set())
        elif self.file is None and self.sa1_g is None:
            usable = {"return_period_years"}
        unused = self.model_fields_set & _RUPTURE_KEYS.union(*_KEYS_BY_SOURCE.values()) - usable
        if self.sites is not None:  # Ready-made fields have their own spread, and no probability.
            unused |= self.model_fields_set & {"sigma_ln", "between_ln", *_MAP_KEYS} - {
                "sa1_per_pga"
            }
        if unused:
            raise ValueError(
                Message(
                    "Remove {keys}, which this source does not use", keys=", ".join(sorted(unused))
                )
            )
        if self.between_ln and self.sigma_ln is None and not usable & {"component", "mechanism"}:
            raise ValueError(Message("Give sigma_ln too, of which between_ln is a part"))
        if self.poe is not None and self.return_period_years is not None:
            raise ValueError(Message("Give poe or return_period_years, not both"))
        return self


class NamedScenario(Level):
    """An earthquake besides E1 and E2, on which the plan is also reported."""

    name: Annotated[str, Field(min_length=1)]

    @model_validator(mode="after")
    def _has_shaking(self) -> Self:
        if not self.has_source:
            raise ValueError(Message("Give the scenario sa1_g, a file or a magnitude"))
        return self


class Annual(Section):
    """All the earthquakes that may come: how often shaking is exceeded, and where they break."""

    curves: File | None = None
    maps: Annotated[Path | dict[float, Path], BeforeValidator(_maps)] | None = None
    faults: TableFile | None = None
    ruptures: TableFile | None = None
    background: TableFile | None = None
    unit: Unit | None = None
    ground: Ground | None = None
    sa1_per_pga: Sa1PerPga | None = None
    max_distance_km: Distance = _DEFAULTS["hazard"]["max_distance_km"]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.curves is not None and self.maps is not None:
            raise ValueError(Message("Give curves or maps, not both"))
        if self.ruptures is not None and self.faults is None:
            raise ValueError(Message("Give faults too, whose sections the ruptures name"))
        unused = {"unit"} if not isinstance(self.maps, dict) else set()
        if self.curves is None and self.maps is None:
            unused |= {"ground", "sa1_per_pga", "max_distance_km"}
        if unused := unused & self.model_fields_set:
            keys = ", ".join(sorted(unused))
            raise ValueError(Message("Remove {keys}, which this source does not use", keys=keys))
        return self


class Hazard(Section):
    annual: Annual | None = None
    e1: Level = Level()
    e2: Level = Level()
    spectrum: Spectrum | None = None


class Screening(Section):
    calibration: Literal["california", "none"] | None = None


class Closure(Section):
    shut_below_q: Annotated[float, Field(gt=0, le=1)] = _DEFAULTS["closure"]["shut_below_q"]


class Sampling(Section):
    earthquakes: Earthquakes = _DEFAULTS["sampling"]["earthquakes"]
    correlation_range_km: Distance = _DEFAULTS["sampling"]["correlation_range_km"]


class Criticality(Section):
    reopening_steps: Annotated[int, within("reopening_steps")] = _DEFAULTS["criticality"][
        "reopening_steps"
    ]
    set_budget: Annotated[int, within("set_budget")] = _DEFAULTS["criticality"]["set_budget"]
    set_ratio: Annotated[float, within("set_ratio", above=True)] = _DEFAULTS["criticality"][
        "set_ratio"
    ]


class Congestion(Section):
    """The settings of the congestion model."""

    earthquakes: Earthquakes = _DEFAULTS["congestion"]["earthquakes"]
    peak_hour_share: Annotated[float, Field(gt=0, le=1)] = _DEFAULTS["congestion"][
        "peak_hour_share"
    ]
    bpr_b: Annotated[float, within("bpr_b")] = _DEFAULTS["congestion"]["bpr_b"]
    bpr_power: Annotated[float, within("bpr_power")] = _DEFAULTS["congestion"]["bpr_power"]
    gap: Share = _DEFAULTS["congestion"]["gap"]


class Report(Section):
    note: str = ""
    credit: str = ""
    language: Literal["en", "zh"] = "en"
    places: TableFile | None = None
    water: TableFile | None = None
    districts: TableFile | None = None


class Study(Section):
    """A study file's content, with its paths resolved. ``docs/study.md`` describes every key."""

    name: str = "Untitled study"
    seed: Annotated[int, within("seed")] = 1
    bridges: Bridges
    roads: Roads
    demand: Demand = Demand()
    facilities: TableFile | None = None
    site: Site = Site()
    hazard: Hazard = Hazard()
    scenarios: list[NamedScenario] = []
    screening: Screening = Screening()
    closure: Closure = Closure()
    evidence: EvidenceRules = EvidenceRules()
    ageing: AgeingRules | None = None
    traffic_capacity: CapacityRules | None = None
    plan: PlanRules = PlanRules()
    sampling: Sampling = Sampling()
    criticality: Criticality = Criticality()
    congestion: Congestion | None = None
    report: Report = Report()
    standard: dict[str, Any] = {}
    _file: Path = PrivateAttr(Path("study.toml"))
    _sha256: str = PrivateAttr("unreadable")
    _frames: dict[Path, Source] = PrivateAttr({})
    _frame_hashes: dict[Path, str] = PrivateAttr({})

    @model_validator(mode="after")
    def _usual_value_of_time(self) -> Self:
        usual = usual_prices(self.plan.currency)
        if usual is not None and "value_of_time" not in self.demand.model_fields_set:
            demand = self.demand.model_copy()  # Not by `update`, which would count it as given.
            vars(demand)["value_of_time"] = usual.value_of_time
            vars(self)["demand"] = demand
        return self

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        """Return the study that a study file with this content would hold.

        Parameters
        ----------
        settings : dict
            The file's tables and keys. Paths are taken from the working folder.

        Raises
        ------
        InputError
            With every key that is wrong.
        """
        plan = settings.get("plan")
        currency = plan.get("currency") if isinstance(plan, dict) else None
        context = {"currency": str(currency or _DEFAULTS["plan"]["currency"])}
        try:
            return cls.model_validate(settings, context=context)
        except ValidationError as error:
            problems = (Problem("study.toml", *explain_invalid(one)) for one in error.errors())
            raise InputError(*problems) from error

    @property
    def file(self) -> Path:
        return self._file

    @property
    def first_year(self) -> int:
        """The label of the programme's first year."""
        return self.plan.first_year or (1 if self.ageing is None else self.ageing.year)

    @property
    def last_year(self) -> int:
        """The label of its last."""
        return self.first_year + max(len(self.plan.yearly_budgets) - 1, 0)

    @property
    def projects_file(self) -> Path:
        """Where a fault in the projects is to be put right."""
        return self.plan.projects.file if self.plan.projects else self.file

    @property
    def sha256(self) -> str:
        """The hash of the file when it was read."""
        return self._sha256

    @property
    def frame_hashes(self) -> dict[Path, str]:
        """The hash of each frame that was given in place of a file, by its name in messages."""
        return self._frame_hashes

    def source_of(self, file: Path) -> Source:
        """Return what to read for a key that holds only a path: its file, or the frame given."""
        return self._frames.get(file) or Source(file)

    def input_files(self) -> list[Path]:
        """Return every file that the study names, and those read beside or through them."""

        def walk(value: object) -> Iterator[Path]:
            if isinstance(value, Path) and value not in self._frame_hashes:
                for file in filter(None, (value, *linked_files(value), uncertainty_beside(value))):
                    yield from (file, *companions(file).values(), *other_tables(file).values())
            elif isinstance(value, dict | list):
                for item in value.values() if isinstance(value, dict) else value:
                    yield from walk(item)

        return sorted(set(walk(self.model_dump())))


def load_study(
    path: Path | str,
    findings: Findings | None = None,
    *,
    fits: Mapping[str, pd.DataFrame] | None = None,
    fuzzy: Mapping[str, pd.DataFrame] | None = None,
    **tables: pd.DataFrame | nx.Graph | None,
) -> Study:
    """Read a study. Given ``findings``, a bad key is recorded there and left out, if it can be.

    Parameters
    ----------
    path : path
        The study file, or its folder.
    findings : Findings, optional
        Gathers the problems. Without it, any error is raised.
    fits, fuzzy : mapping of str to DataFrame, optional
        Analyses for ``[[evidence.fits]]`` and ``[[evidence.fuzzy]]``, each under the ``file`` that
        its entry names. That file need not exist.
    **tables : DataFrame or GeoDataFrame
        Frames that take the place of the study's files: ``bridges``, ``roads``, ``zones``,
        ``trips``, ``facilities``, ``options``, ``own_list``, ``projects``, ``unit_prices``,
        ``liquefaction``, ``hazard_curves``, ``hazard_maps``, ``faults``, ``ruptures``,
        ``background``, ``responses``, ``curves``, ``california``, ``evidence_options``, ``places``,
        ``water`` and ``districts``. ``roads`` may also be a networkx graph such as OSMnx makes.
        Each is copied, and none is written to a file.

    Returns
    -------
    Study
        With its paths resolved from the study's folder. No file that it names has been read.
    """
    path = Path(path)
    path = path / "study.toml" if os.path.isdir(path) else path
    found = Findings() if findings is None else findings
    content, sha256 = read_toml(path, found), file_digest(path)
    given = [
        _put_frame(content, name, table) for name, table in tables.items() if table is not None
    ]
    for name, by_file in (("fits", fits), ("fuzzy", fuzzy)):
        given += _put_analyses(content, name, {} if by_file is None else by_file)
    plan = content.get("plan")
    currency = plan.get("currency") if isinstance(plan, dict) else None
    context = {"folder": path.parent, "currency": str(currency or _DEFAULTS["plan"]["currency"])}
    frames = {source.file: source for source in given}
    study = _validated(content, context | {"frames": frames}, path, found)
    for fault, fix in _conflicts(study):
        found.error(path, fault, fix)
    if findings is None:
        found.raise_errors()
    study._file, study._sha256, study._frames = path, sha256, frames
    study._frame_hashes = {
        source.file: digest([source.inside, str(getattr(source.inside, "crs", None))])
        for source in given
    }
    return study


StudyLike = Study | Path | str
"""A study, its file, or its folder."""


def as_study(study: StudyLike, findings: Findings) -> Study:
    return study if isinstance(study, Study) else load_study(study, findings)


def _validated(
    content: dict[str, Any], context: dict[str, Any], path: Path, findings: Findings
) -> Study:
    """Record what is wrong, and leave it out."""
    for number, detail in enumerate(_errors(content, context)):
        if number < limits.BAD_CELLS:
            findings.error(path, *explain_invalid(detail))
        if detail["type"] != "missing":
            drop(content, detail["loc"])
    try:
        return Study.model_validate(content, context=context)
    except ValidationError as error:
        raise InputError(*findings.errors) from error


def _errors(content: dict[str, Any], context: dict[str, Any]) -> list[Any]:
    try:
        Study.model_validate(content, context=context)
    except ValidationError as error:
        return error.errors()
    return []


def _put_frame(content: dict[str, Any], name: str, table: pd.DataFrame | nx.Graph) -> Source:
    """Name a frame in a study's content. The keys beside the file's name stay if they still fit."""
    if name not in _TABLE_KEYS:
        raise TypeError(f"load_study has no table {name!r}. {nearest_hint(name, _TABLE_KEYS)}.")
    is_graph = name == "roads" and isinstance(table, nx.Graph)
    if not (is_graph or isinstance(table, pd.DataFrame)):
        raise TypeError(f"{name} must be a DataFrame or a GeoDataFrame. Name files in the study.")
    frame = graph_roads(table) if is_graph else table
    source = Source.of(frame, name)
    *parents, key = _TABLE_KEYS[name]
    for parent in parents:
        content = content.setdefault(parent, {})
        if not isinstance(content, dict):
            return source  # The study is wrong here, which its validation will say.
    keys = content.get(key)
    keys = keys[0] if isinstance(keys, list) and len(keys) == 1 else keys
    unfit = {"layer", "encoding"}
    if isinstance(source.inside, gpd.GeoDataFrame) and source.inside.crs:
        unfit.add("crs")
    if is_graph:
        unfit |= {"columns", "directed"}
    kept = {k: v for k, v in keys.items() if k not in unfit} if isinstance(keys, dict) else {}
    is_path = name in ("hazard_curves", "hazard_maps")
    content[key] = str(source.file) if is_path else kept | {"file": str(source.file)}
    return source


def _put_analyses(
    content: dict[str, Any], name: str, frames: Mapping[str, pd.DataFrame]
) -> Iterator[Source]:
    """Put each frame in the place of its file, in every entry of a list under ``[evidence]``."""
    if not (
        isinstance(frames, Mapping) and all(isinstance(f, pd.DataFrame) for f in frames.values())
    ):
        raise TypeError(f"{name} must be a dict of DataFrames, by the file that each replaces.")
    evidence = content.get("evidence")
    listed = evidence.get(name) if isinstance(evidence, dict) else None
    entries = [e for e in (listed if isinstance(listed, list) else [listed]) if isinstance(e, dict)]
    for file, frame in frames.items():
        if not (own := [entry for entry in entries if entry.get("file") == file]):
            raise TypeError(f"No [[evidence.{name}]] of the study has the file {file!r}.")
        source = Source.of(frame, f"{name} {Path(file).as_posix().replace('/', ' ')}")
        for entry in own:
            entry.update(file=str(source.file), layer=None, encoding=None)
        yield source


def _conflicts(study: Study) -> Iterator[tuple[str, str]]:
    names = ["e1", "e2", *(scenario.name.lower() for scenario in study.scenarios)]
    if len(set(names)) < len(names):
        yield (
            Message("two scenarios share a name"),
            Message("Give each its own, other than E1 and E2"),
        )
    if any(scenario.name == "annual" for scenario in study.scenarios):
        yield Message("'annual' stands for all earthquakes"), Message("Rename the scenario")
    for key, value in (("demand.trips", study.demand.trips), ("facilities", study.facilities)):
        if value is not None and study.demand.zones is None:
            yield (
                Message("'{key}' needs zones", key=key),
                Message('Add zones = "zones.csv" under [demand]'),
            )


def explain_invalid(detail: Any) -> tuple[str, str]:
    """Return the fault and the fix for one of pydantic's errors about a study."""
    *parents, last = detail["loc"] or ("",)
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in detail["loc"])
    if detail["type"] == "missing":
        return Message("the key '{key}' is missing", key=key), Message("Add it")
    if detail["type"] == "extra_forbidden":
        return Message("the key '{key}' is unknown", key=key), nearest_hint(
            str(last), keys_at(Study, parents)
        )
    fix = fix_for(detail)
    if detail["type"] == "model_type":
        fix = Message('Write a table of keys, such as {{ file = "..." }}')
    return Message("'{key}' cannot be {value}", key=key, value=f"{detail['input']!r:.200}"), fix
