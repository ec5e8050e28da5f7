"""The bridge file: what it holds beside the structure, and reading it with every mistake named."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, PrivateAttr, ValidationError, model_validator

from spanwise import configs
from spanwise.assessment.dynamics.layout import piers_may_be_elastic
from spanwise.assessment.dynamics.runner import Settings
from spanwise.assessment.dynamics.structure import (
    CONFIG,
    OneOrMore,
    Part,
    Piers,
    Retrofit,
    Structure,
    retrofitted,
)
from spanwise.configs import within
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.validation import fix_for
from spanwise.study.sections import File
from spanwise.study.text import keys_at, read_toml

_DEFAULTS, _SPECTRUM = CONFIG["motions"], configs.load("spectrum")
Level = Literal["e1", "e2"]
Acceleration = Annotated[float, Field(gt=0, le=5)]
Period = Annotated[float, Field(ge=0.02, le=10)]
Ratios = Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1, max_length=3)]


class CodeSpectrum(Part):
    code: Literal["JTG/T 2231-01", "CJJ 166"] = "JTG/T 2231-01"
    zone_pga_g: float
    zone_tg_s: float
    site_class: str
    category: str

    @model_validator(mode="after")
    def _is_in_the_code(self) -> Self:
        tables = _SPECTRUM["urban"] if self.code == "CJJ 166" else _SPECTRUM
        allowed = {key: _SPECTRUM[key] for key in ("zone_pga_g", "zone_tg_s")}
        allowed |= {"site_class": _SPECTRUM["site_factor"], "category": tables["importance"]}
        for key, values in allowed.items():
            if getattr(self, key) not in values:
                raise ValueError(f"Write {key} as one of: " + ", ".join(map(str, values)))
        return self


class Target(Part):
    """One level's own spectrum, or the Sa(1.0 s) to which its spectrum is scaled, or both."""

    file: File | None = None
    sa1_g: Acceleration | None = None


class Motions(Part):
    records: Annotated[list[Annotated[list[File], OneOrMore]], OneOrMore] = []
    synthetic: bool = False
    count: Annotated[int, Field(ge=1, le=1000)] = _DEFAULTS["count"]
    levels: Annotated[list[Level], OneOrMore] = ["e1", "e2"]
    spectrum: CodeSpectrum | None = None
    e1: Target = Target()
    e2: Target = Target()
    ratios: Ratios = _DEFAULTS["ratios"]
    as_recorded: bool = False
    unit: Literal["g", "m/s2", "cm/s2", "gal"] | None = None
    dt_s: Annotated[float, within("record_step_s")] | None = None
    keep: Annotated[float, Field(ge=0.5, le=1)] = 1
    max_scale: Annotated[float, Field(ge=1, le=100)] = _DEFAULTS["max_scale"]
    period_range_s: tuple[Period, Period] | None = None
    duration_s: Annotated[float, Field(ge=5, le=200)] = _DEFAULTS["duration_s"]

    def has_target(self, level: str) -> bool:
        return bool(self.spectrum or getattr(self, level).file)

    @model_validator(mode="after")
    def _is_one_recipe(self) -> Self:
        if self.synthetic == bool(self.records):
            raise ValueError("Give records, or synthetic = true, but not both")
        if max(self.ratios[:2]) != 1:
            raise ValueError("Let the larger of the first two ratios be 1")
        if self.as_recorded and (self.synthetic or "ratios" in self.model_fields_set):
            raise ValueError("as_recorded is for real records, and takes the place of ratios")
        if self.period_range_s and self.period_range_s[0] >= self.period_range_s[1]:
            raise ValueError("Write period_range_s as the shortest period, then the longest")
        if len(set(self.levels)) < len(self.levels):
            raise ValueError("Name each of the levels once")
        for level in self.levels or ["e2"]:
            needed = self.synthetic or len(self.levels) > 1 or getattr(self, level).sa1_g
            if needed and not self.has_target(level):
                raise ValueError(
                    f"Give a spectrum, or {level}.file. To run records as they are, "
                    'name their one level, as in levels = "e2"'
                )
        return self


class Ida(Part):
    im: Literal["sa1", "pga"] = "sa1"
    levels_g: Annotated[list[Acceleration], Field(min_length=2, max_length=100)]
    beta: Annotated[float, Field(ge=0.05, le=2)] | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.levels_g != sorted(set(self.levels_g)):
            raise ValueError("List levels_g from the weakest up, each once")
        return self


class Uncertainty(Part):
    spreads: dict[str, Annotated[float, Field(ge=0, le=0.9)]] = {}

    @model_validator(mode="after")
    def _names_parameters(self) -> Self:
        known = CONFIG["uncertainty"]
        for name, spread in self.spreads.items():
            if name not in known:
                raise ValueError(f"There is no parameter '{name}'. {nearest_hint(name, known)}")
            if "normal" in known[name] and spread > 0.25:
                raise ValueError(f"Keep the spread of '{name}' to 0.25, so that it stays positive")
        return self


class Analysis(Settings):
    pier_limits: Literal["standard", "section"] = "standard"
    check_step: bool = True

    @property
    def settings(self) -> Settings:
        return Settings(**self.model_dump(include=set(Settings.model_fields)))


class BridgeFile(Structure):
    """A bridge file's content, with its paths resolved."""

    id: Annotated[str, Field(min_length=1)]
    name: str = ""
    seed: Annotated[int, within("seed")] = 1
    other_ages_years: Annotated[list[Annotated[float, Field(ge=0, le=300)]], OneOrMore] = []
    motions: Motions
    analysis: Analysis = Analysis()
    ida: Ida | None = None
    uncertainty: Uncertainty | None = None
    retrofits: list[Retrofit] = []
    _file: Path = PrivateAttr(Path("bridge.toml"))

    @property
    def file(self) -> Path:
        return self._file

    @property
    def structure(self) -> Structure:
        return Structure.model_construct(**{n: getattr(self, n) for n in Structure.model_fields})

    def variants(self) -> dict[tuple[str, float], Structure]:
        """Return the bridge by option and age: as it stands, retrofitted, and at other ages."""
        now = self.structure
        return (
            {("", now.age_years): now}
            | {(r.name, now.age_years): retrofitted(now, r) for r in self.retrofits}
            | {
                ("", age): now.model_copy(update={"age_years": age})
                for age in self.other_ages_years
            }
        )

    def input_paths(self) -> list[Path]:
        targets = (self.motions.e1.file, self.motions.e2.file)
        records = [path for entry in self.motions.records for path in entry]
        return [self.file, *records, *(path for path in targets if path)]

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if len({retrofit.name.lower() for retrofit in self.retrofits}) < len(self.retrofits):
            raise ValueError("Give each retrofit its own name")
        if any(retrofit.jacket for retrofit in self.retrofits) and not self.pier_supports:
            raise ValueError("Remove the jacket: this bridge has no piers")
        if not (self.motions.levels or self.ida):
            raise ValueError("Name motions.levels, or add [ida]")
        every = [self.piers, *(support.piers for support in self.supports)]
        found = any(piers and piers.bar_loss is not None for piers in every)
        if self.other_ages_years and (self.exposure == "none" or found):
            raise ValueError("other_ages_years needs an exposure, and no bar_loss")
        return self

    @model_validator(mode="after")
    def _piers_can_yield(self) -> Self:
        for (option, _), structure in self.variants().items():
            if self.analysis.piers == "elastic" and not piers_may_be_elastic(structure):
                which = f"with '{option}'" if option else "as it stands"
                raise ValueError(
                    'Remove analysis.piers = "elastic": clause 4.2.2 allows that only on an '
                    f"isolated bridge, and {which} this one is not"
                )
        return self


def load_bridge(path: Path | str, findings: Findings | None = None) -> BridgeFile:
    """Read a bridge file. Each default that it leaves to us is added to ``findings``.

    Parameters
    ----------
    path : path
        The TOML file that ``docs/bridge-file.md`` describes.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    BridgeFile
        Its checked content.

    Raises
    ------
    InputError
        With every fault that was found in the inputs.
    """
    path = Path(path)
    findings = Findings() if findings is None else findings
    try:
        bridge = BridgeFile.model_validate(
            read_toml(path, findings), context={"folder": path.parent}
        )
    except ValidationError as error:
        raise InputError(*_problems(path, error)) from error
    bridge._file = path
    for assumption in dict.fromkeys([*_defaults(bridge, ""), *_defaults_of_analysis(bridge)]):
        findings.assume(assumption)
    return bridge


def _problems(path: Path, error: ValidationError) -> list[Problem]:
    """A support inherits the bridge's tables and their faults, which are reported only once."""
    problems: dict[object, Problem] = {}
    for detail in error.errors():
        location = detail["loc"][2:] if detail["loc"][:1] == ("supports",) else detail["loc"]
        problems.setdefault((location, detail["msg"]), Problem(path, *_explain(detail)))
    return list(problems.values())


def _explain(detail: Any) -> tuple[str, str]:
    location, kind = detail["loc"], detail["type"]
    names = [str(part + 1 if isinstance(part, int) else part) for part in location]
    key = ".".join(
        name for name in names if name.isidentifier() or name.isdigit() or name == names[-1]
    )
    if kind == "missing":
        return f"the key '{key}' is missing", "Add it"
    if kind == "extra_forbidden":
        known = dict.fromkeys(keys_at(BridgeFile, list(location[:-1])))
        known.pop(location[-1], None)  # Another type of bearing may have it.
        return f"the key '{key}' is unknown", nearest_hint(names[-1], known)
    if kind.startswith("union_tag"):
        fault = f"'{key}.type' cannot be {detail['input'].get('type', '')!r:.200}"
        return fault, "Write type as plate, sliding, isolation or fixed"
    fix = fix_for(detail)
    if isinstance(detail["input"], dict):
        return f"'{key}' is wrong" if key else "its keys do not agree", fix
    return f"'{key}' cannot be {detail['input']!r:.200}", fix


def _defaults(part: BaseModel, prefix: str) -> Iterator[str]:
    """Yield each property of the structure that the file leaves out, with what is taken."""
    unused = {"motions", "analysis", "ida", "uncertainty", "seed", "seat_extension_mm"}
    if isinstance(part, Piers) and part.diameter_m:
        unused.add("hoop_legs")
    if isinstance(part, Structure) and "abutment" not in part.ends:
        unused.add("abutments")
    for name, field in type(part).model_fields.items():
        if name in unused:
            continue
        value = getattr(part, name)
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, BaseModel):
                kind = f"{inner.type} " if hasattr(inner, "type") else ""
                yield from _defaults(inner, f"{kind}{name}.")
        if name in part.model_fields_set:
            continue
        if field.description:
            yield f"{prefix}{name}: {field.description}"
        elif isinstance(value, int | float) or name == "exposure":
            yield f"{prefix}{name} = {value}"


def _defaults_of_analysis(bridge: BridgeFile) -> Iterator[str]:
    """Yield the defaults outside the structure that are judgements, and not the standard's."""
    if not (bridge.motions.as_recorded or "ratios" in bridge.motions.model_fields_set):
        yield f"motions.ratios = {bridge.motions.ratios}"
    if bridge.uncertainty and (left := CONFIG["uncertainty"].keys() - bridge.uncertainty.spreads):
        yield f"uncertainty.spreads: the usual values for {len(left)} parameters"
