"""The bodies of requests, and the shapes of answers. An unknown number is null."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

# The bodies of requests.

Text = Annotated[str, Field(min_length=1, max_length=500)]
Ids = Annotated[list[Text], Field(max_length=100_000)]
Version = Annotated[int, Field(ge=0, le=10**9, description="The version that you last saw.")]
Budget = Annotated[float, Field(ge=0, le=1e18)]
State = Annotated[int, Field(ge=1, le=5)] | Literal["none"]
Lon = Annotated[float, Field(ge=-180, le=180)]
Lat = Annotated[float, Field(ge=-85, le=85)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class SignIn(Body):
    token: Text


class NewStudy(Body):
    name: Text | None = None
    example: bool = Field(False, description="Start from the made-up example.")


class NewSettings(Body):
    version: Version
    settings: dict[str, Any] = Field(description="The study file as JSON. Files go by name alone.")


class PreviewOf(Body):
    role: Literal[
        "bridges", "roads", "zones", "trips", "facilities", "options", "own_list",
        "projects", "unit_prices", "liquefaction", "faults",
    ]  # fmt: skip
    file: Text
    columns: dict[Text, Annotated[str, Field(max_length=500)]] = Field(
        {}, description="Our name for a column: the file's, or nothing to leave ours unread."
    )
    ignore: Annotated[list[Text], Field(max_length=5000)] = Field([], description="Not to be used.")
    layer: Text | None = None
    encoding: Text | None = None


class NewFix(Body):
    version: Version
    map: Text = Field(description="The check or run on whose map the roads were chosen.")
    bridge: Text
    road_ids: list[Text] = Field(max_length=20, description="Empty: it carries no mapped road.")


class Forcing(Body):
    force_in: Ids = []
    force_out: Ids = []


class NewRun(Forcing):
    name: Annotated[str, Field(max_length=500)] = ""
    budget: Budget | None = Field(None, description="By default, the study's.")
    questions: bool | None = Field(None, description="False skips the board's questions.")
    like: Text | None = Field(None, description="Use this run's inputs, and not the present ones.")
    follows: Text | None = Field(None, description="Roll this run's programme forward.")
    margin: Annotated[float, Field(ge=0, le=1)] | None = Field(
        None, description="With `follows`: what a change must gain, as in `roll-forward`."
    )
    version: Version | None = Field(None, description="Run only if the study is still at this one.")


class Renaming(Body):
    name: Text
    was: Annotated[str, Field(max_length=500, description="The name that you last saw.")]


class OfBridge(Body):
    bridge: Text


class SheetOf(OfBridge):
    language: Literal["en", "zh"] = "en"


class Closing(Body):
    closed: Ids = []
    collapsed: Ids = Field([], description="Shut, and blocking the road beneath too.")


class PlanFor(Forcing):
    budget: Budget


class Against(Body):
    other: Text = Field(description="Another run.")


class NewEvent(Body):
    name: Text
    file: Text = Field(description="The name of a ShakeMap among the study's files, or pending.")


class Revision(Body):
    file: Text = Field(description="The name of a ShakeMap among the study's files, or pending.")
    was: Text = Field(description="The earthquake's `sha256` that you last saw.")


class States(Body):
    """1 is undamaged and 5 destroyed. A class that is left out is undamaged."""

    foundation_ds: State | None = None
    pier_ds: State | None = None
    abutment_ds: State | None = None
    bearing_ds: State | None = None
    joint_ds: State | None = None
    shear_key_ds: State | None = None


class NewInspection(Body):
    bridge: Text
    states: States
    note: Annotated[str, Field(max_length=2000)] = ""
    version: Version = Field(description="Of this bridge's inspection; 0 if it has none.")


class Crews(Body):
    crews: Annotated[int, Field(ge=1, le=1000)]


class Paper(Body):
    format: Literal["pdf", "docx"] = "pdf"
    language: Literal["en", "zh"] | None = Field(None, description="By default, the study's.")


class MapSheet(Body):
    layer: Literal[
        "grade", "grade_after", "td_days", "detour", "criticality", "plan", "corridors", "cut_off"
    ] = "grade"
    format: Literal["png", "pdf"] = "pdf"
    paper: Literal["A4", "A3"] = "A4"
    language: Literal["en", "zh"] = "en"
    bounds: tuple[Lon, Lat, Lon, Lat] | None = Field(None, description="West, south, east, north.")


# The shapes of answers, for the API's description. An unknown number is null.

_Result = TypeVar("_Result")
Record = dict[str, Any]
Columns = Annotated[dict[str, list[Any]], Field(description="Lists of one length, by column.")]
GeoJson = Annotated[Record, Field(description="A GeoJSON FeatureCollection.")]
JobState = Literal["queued", "running", "done", "failed", "cancelled"]


class Message(BaseModel):
    """An English template, and what fills its `{places}`. Plain text is never translated."""

    template: str
    values: dict[str, "str | Message"]


class Translatable(BaseModel):
    messages: dict[str, Message | list[str | Message]] = Field(
        default={},
        description="By field, its text as a message, or as a list of paragraphs or lines.",
    )


class OnScreen(Translatable):
    """A problem as the workbench tells it: by its forms, and not by a study file's keys."""

    file: str
    fault: str
    fix: str
    form: Literal["columns", "shaking", "files", "matches", "run", "settings", ""]


class Problem(Translatable):
    severity: Literal["error", "warning"]
    file: str
    row: int | None
    column: str | None
    fault: str
    fix: str
    lon: float | None
    lat: float | None
    kind: int | None = Field(None, description="The same for problems of one kind.")
    of_kind: int | None = Field(None, description="How many there are, listed or not.")
    on_screen: OnScreen | None = None


class Error(Translatable):
    code: str
    message: str
    problems: list[Problem]


class Session(BaseModel):
    role: Literal["editor", "viewer"] | None
    tokens: bool
    version: str
    max_upload_bytes: int
    file_types: list[str]
    limits: dict[str, float] = Field(description="The most that a form's fields may hold.")
    choices: dict[str, list[Any]] = Field(description="What each of a form's lists offers.")
    defaults: Record = Field(description="What forms start at, and the classes of maps.")


class Amount(Translatable):
    amount: float | None = Field(description="Null if the text is no amount in that currency.")
    fix: str = ""


class Defaults(BaseModel):
    currency: str
    value_of_time: float | None = Field(description="Null if the currency has no usual prices.")
    cost_per_m2: float | None
    lost_trip_hours: float


class Progress(Translatable):
    step: str
    done: int
    total: int


class JobStatus(BaseModel):
    id: str
    kind: str
    study: str
    state: JobState
    progress: Progress
    error: Error | None
    created: str
    started: str | None
    finished: str | None


class Job(JobStatus, Generic[_Result]):
    """A calculation. Until its state is final, ask for it again at /jobs/{job}."""

    result: _Result | None


class File(BaseModel):
    name: str
    size: int


class Fix(BaseModel):
    bridge: str
    road_ids: list[str]


class LastCheck(BaseModel):
    id: str
    current: bool = Field(description="Whether the inputs are unchanged since.")


class Study(BaseModel):
    id: str
    name: str
    version: int
    updated: str
    example: bool
    settings: Record
    files: list[File]
    fixes: list[Fix]
    check: LastCheck | None


class Upload(BaseModel):
    study: Study
    added: list[str]
    skipped: list[str] = Field(description="What an archive held that was left out.")


class Preview(BaseModel):
    columns: list[str]
    rows: list[list[str]]
    row_count: int
    layers: list[str]
    layer: str | None
    has_geometry: bool
    crs: str | None
    fields: list[Record] = Field(
        description="Our name, label and units, if it is required, and the file's column."
    )
    form: Literal["table", "federal", "matrix", "osm"] = "table"
    values: dict[str, list[str]] = Field({}, description="Of each column of roads that has few.")
    problems: list[Problem]


class Map(BaseModel):
    id: str
    bounds: list[float]


class Check(BaseModel):
    ok: bool
    errors: int
    warnings: int
    problems: list[Problem]
    assumptions: list[Record]
    map: Map | None
    doubtful: int


class Places(Translatable):
    """A map from an earlier release has only the first three."""

    zones: Columns
    facilities: Columns
    water: GeoJson
    places: GeoJson | None = None
    routes: GeoJson | None = None
    districts: GeoJson | None = None
    faults: GeoJson | None = None
    corridors: GeoJson | None = None
    credit: str = ""


class Match(BaseModel):
    id: str
    name: str
    road: str
    match: str
    match_confidence: float | None
    matched_road: str
    lon: float | None
    lat: float | None


class Run(JobStatus):
    name: str
    current: bool = Field(description="Whether the study's inputs are unchanged since.")
    budget: float | None
    force_in: list[str]
    force_out: list[str]
    questions: bool | None = Field(description="As it was asked; null left it to the study.")
    follows: str | None = Field(description="The run whose programme it rolls forward.")
    margin: float | None
    early: bool = Field(description="Whether it still runs, but its plan's files can be fetched.")
    headline: Record | None


class Page(BaseModel):
    total: int
    rows: list[Record]


class Bridge(BaseModel):
    bridge: Record = Field(description="Its row of bridges.csv.")
    curve: dict[str, list[list[float]]] = Field(description="Day and functionality from then on.")
    options: list[Record]
    work: Record | None = Field(description="Its row of plan.csv.")
    detours: GeoJson


class Chances(BaseModel):
    index: list[int] = Field(description="Positions in the map's bridges or zones.")
    percent: list[list[int]] = Field(description="Per day, for each that is listed.")


class Outlook(BaseModel):
    bridges: Chances
    zones: Chances
    daily: Columns


class Recovery(BaseModel):
    days: list[float]
    unknown: list[int] = Field(description="Bridges that are not assessed in this scenario.")
    before: Outlook
    after: Outlook


class Explanation(Translatable):
    text: str


class Closures(BaseModel):
    delay_hours_per_day: float
    lost_trips_per_day: float
    stranded_trips_per_day: float
    zones_cut_off: int
    people_cut_off: float | None
    bridges: list[Record]
    zones: list[Record] = Field(description="The worst 500 of zones_affected.")
    zones_affected: int
    access: list[Record]
    detours: GeoJson = Field(description="GeoJSON of the first 400.")
    closed_roads: GeoJson = Field(description="GeoJSON of the first 400.")


class Price(BaseModel):
    """What forcing costs, against the plan for the same budget with nothing forced."""

    benefit_lost: float
    benefit_lost_low: float
    benefit_lost_high: float
    added: list[str]
    dropped: list[str]


class Plan(BaseModel):
    """It also has `delay_hours_avoided`, and the gain that it aims at if that is not benefit."""

    budget: float
    spent: float
    benefit: float
    benefit_low: float
    benefit_high: float
    status: str
    gap: float | None
    gap_95: float | None = None
    below_target_after: int
    retrofits: list[Record]
    price: Price | None


class Reason(Explanation):
    in_plan: bool
    option: str
    gain_in_plan: float | None
    cause: str = ""
    partners: list[Record]
    changes: list[Record] | None = Field(description="If the bridge were forced the other way.")
    price: Record | None


class BudgetCurve(BaseModel):
    points: list[Record]


class Comparison(BaseModel):
    figures: list[Record]
    bridges: list[Record]
    inputs: list[Record]
    text: str


class Inspection(BaseModel):
    bridge: str
    states: dict[str, int | str]
    note: str
    version: int
    updated: str


class Event(BaseModel):
    id: str
    study: str
    run: str
    name: str
    file: str
    sha256: str = Field(description="Of its ShakeMap.")
    created: str
    version: int = Field(description="It rises with every change to an inspection or the map.")
    inspections: list[Inspection]


class Download(BaseModel):
    url: str
    name: str


class InspectionOrder(Download):
    title: str
    bridges: Columns
    problems: list[Problem]


class RepairOrder(Download):
    repairs: list[Record]
    rivals: list[Record]
    summary: Record
    problems: list[Problem]
