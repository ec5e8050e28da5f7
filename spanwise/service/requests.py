"""The bodies of requests."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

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
    role: Literal["bridges", "roads", "zones", "trips", "facilities", "options", "own_list"]
    file: Text
    columns: dict[Text, Annotated[str, Field(max_length=500)]] = Field(
        {}, description="Our name for a column: the file's, or nothing to leave ours unread."
    )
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


class MapSheet(Body):
    layer: Literal["grade", "grade_after", "td_days", "detour", "criticality", "plan"] = "grade"
    format: Literal["png", "pdf"] = "pdf"
    paper: Literal["A4", "A3"] = "A4"
    language: Literal["en", "zh"] = "en"
    bounds: tuple[Lon, Lat, Lon, Lat] | None = Field(None, description="West, south, east, north.")
