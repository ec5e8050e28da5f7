"""An ordinary girder bridge as an engineer describes it. ``docs/bridge-file.md`` has every key.

A key with a ``description`` is derived as it says when it is left out.
"""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from spanwise import configs
from spanwise.configs import within

CONFIG = configs.load("dynamics")


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


OneOrMore = BeforeValidator(_as_list)
Positive = Annotated[float, within("property")]
Count = Annotated[int, Field(ge=1, le=1000)]
Share = Annotated[float, Field(gt=0, le=2)]
# The ranges are wide, and are there to catch a value in the wrong unit.
Span = Annotated[float, Field(ge=3, le=150)]
Height = Annotated[float, Field(ge=1, le=60)]
Thickness = Annotated[float, Field(ge=0.2, le=20)]
Bar = Annotated[float, Field(ge=4, le=60)]
Size = Annotated[float, Field(ge=10, le=3000)]
Gap = Annotated[float, Field(ge=1, le=3000)]
Strength = Annotated[float, Field(ge=100, le=6000)]
Loss = Annotated[float, Field(ge=0, le=0.8)]


class Part(BaseModel):
    """A table of the bridge file, which refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Deck(Part):
    spans_m: Annotated[list[Span], OneOrMore, Field(min_length=1, max_length=60)]
    continuous: bool | list[Count]
    """True, false, or the number of spans in each continuous frame."""
    width_m: Annotated[float, Field(ge=2, le=60)]
    depth_m: Thickness
    mass_t_m: Annotated[float, Field(ge=1, le=200)]
    modulus_mpa: Annotated[float, Field(ge=5e3, le=3e5)] = CONFIG["deck"]["modulus_mpa"]
    area_m2: Positive | None = Field(default=None, description="the concrete of 80 % of the mass")
    vertical_inertia_m4: Positive | None = Field(default=None, description="area × depth² / 8")
    lateral_inertia_m4: Positive | None = Field(default=None, description="area × width² / 14")
    torsion_m4: Positive | None = Field(default=None, description="equal to the vertical inertia")

    @property
    def frame_sizes(self) -> list[int]:
        if isinstance(self.continuous, list):
            return self.continuous
        return [len(self.spans_m)] if self.continuous else [1] * len(self.spans_m)

    @model_validator(mode="after")
    def _frames_cover_the_spans(self) -> Self:
        if sum(self.frame_sizes) != len(self.spans_m):
            raise ValueError(f"The frames of 'continuous' must add up to {len(self.spans_m)} spans")
        return self


class Jacket(Part):
    material: Literal["steel", "frp", "concrete"]
    thickness_mm: Annotated[float, Field(ge=0.1, le=600)]
    strength_mpa: Strength | None = Field(default=None, description="usual for the material")
    bars: Annotated[int, Field(ge=4, le=400)] | None = None
    bar_mm: Bar | None = None

    @model_validator(mode="after")
    def _bars_suit_the_material(self) -> Self:
        if self.material == "concrete":
            if not (self.bars and self.bar_mm and self.thickness_mm >= 100):
                raise ValueError("Give a concrete jacket bars, bar_mm, and 100 mm or more")
        elif self.bars or self.bar_mm or self.thickness_mm > 50:
            raise ValueError("A steel or FRP jacket has no bars, and is 50 mm thick at most")
        return self


class Piers(Part):
    """The columns of the bents, with their section and reinforcement."""

    height_m: Annotated[list[Height], OneOrMore, Field(min_length=1)]
    columns: Annotated[int, Field(ge=1, le=12)] = CONFIG["piers"]["columns"]
    spacing_m: Positive | None = Field(
        default=None, description="the deck's width over the columns"
    )
    diameter_m: Thickness | None = None
    size_m: tuple[Thickness, Thickness] | None = None
    """Of a rectangular column: along the bridge, then across it."""
    concrete_mpa: Annotated[float, Field(ge=10, le=80)]
    steel_mpa: Annotated[float, Field(ge=200, le=700)] = CONFIG["piers"]["steel_mpa"]
    bars: Annotated[int, Field(ge=4, le=400)]
    bar_mm: Bar
    hoop_mm: Bar
    hoop_spacing_mm: Annotated[float, Field(ge=30, le=600)]
    hoop_legs: Annotated[int, Field(ge=2, le=30)] = 2
    cover_mm: Annotated[float, Field(ge=10, le=150)] = CONFIG["piers"]["cover_mm"]
    cap_depth_m: Annotated[float, Field(ge=0, le=6)] = CONFIG["piers"]["cap_depth_m"]
    cap_mass_t: Positive | None = Field(
        default=None, description="a solid beam under 80 % of the deck"
    )
    bar_loss: Loss | None = None
    hoop_loss: Loss | None = None
    """Shares of the steel's area found lost at an inspection, in place of the chloride model's."""
    jacket: Jacket | None = None

    @property
    def outline_m(self) -> tuple[float, float]:
        return self.size_m or (self.diameter_m or 0, self.diameter_m or 0)

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.diameter_m is None) == (self.size_m is None):
            raise ValueError("Give diameter_m for round columns, or size_m for rectangular ones")
        along_m, across_m = self.outline_m
        if min(along_m, across_m) * 1000 < 4 * (self.cover_mm + self.hoop_mm + self.bar_mm):
            raise ValueError("The cover and the bars leave no core: check their sizes")
        area_m2 = along_m * across_m * (1 if self.size_m else math.pi / 4)
        if not 0.001 <= (ratio := self.bars * math.pi / 4e6 * self.bar_mm**2 / area_m2) <= 0.08:
            raise ValueError(f"The bars are {ratio:.2%} of the column: check bars and bar_mm")
        return self


class _Bearings(Part):
    count: Count
    """Under one end of a frame, or on a pier that the deck runs over."""
    width_mm: Annotated[float, Field(ge=100, le=3000)]


class PlateBearings(_Bearings):
    type: Literal["plate"]
    rubber_mm: Size
    stiffness_kn_m: Positive | None = Field(default=None, description="G·A/Σt of a square pad")
    friction: Share = CONFIG["plate"]["friction"]
    edge_mm: Gap = CONFIG["plate"]["edge_mm"]


class SlidingBearings(_Bearings):
    type: Literal["sliding"]
    friction: Share = CONFIG["sliding"]["friction"]
    edge_mm: Gap = CONFIG["sliding"]["edge_mm"]
    guide_share: Share | None = None
    """The strength of a guide that holds the bearing across the bridge, over the dead load."""


class IsolationBearings(_Bearings):
    type: Literal["isolation"]
    rubber_mm: Size
    stiffness_kn_m: Positive | None = Field(
        None, description="G·A/Σt of a round pad, over the hardening"
    )
    yield_share: Share = CONFIG["isolation"]["yield_share"]
    hardening: Annotated[float, Field(gt=0, lt=1)] = CONFIG["isolation"]["hardening"]
    edge_mm: Gap | None = None


class FixedBearings(_Bearings):
    type: Literal["fixed"]
    strength_share: Share = CONFIG["fixed"]["strength_share"]
    friction: Share = CONFIG["fixed"]["friction"]


Bearings = Annotated[
    PlateBearings | SlidingBearings | IsolationBearings | FixedBearings,
    Field(discriminator="type"),
]


class Abutments(Part):
    wall_height_m: Annotated[float, Field(ge=0.3, le=12)] = CONFIG["abutments"]["wall_height_m"]
    piles: Count = CONFIG["abutments"]["piles"]
    mass_t: Positive = CONFIG["abutments"]["mass_t"]
    passive_kn: Positive | None = Field(default=None, description="from the wall's area")
    passive_kn_m: Positive | None = Field(default=None, description="from the wall's area")
    piles_kn: Positive | None = Field(default=None, description="from the number of piles")
    piles_kn_m: Positive | None = Field(default=None, description="from the number of piles")
    settlement_ratio: Share | None = None
    """The engineer's estimate of the approach slab's settlement over the abutment's movement."""


class Foundations(Part):
    """The springs under one pier's pile cap."""

    horizontal_kn_m: Annotated[float, within("spring_kn_m")]
    rocking_knm_rad: tuple[Positive, Positive]
    """Rocking along the bridge, then across it."""
    horizontal_yield_kn: Positive | None = None
    rocking_yield_knm: tuple[Positive, Positive] | None = None
    mass_t: Positive = CONFIG["foundations"]["mass_t"]


class ShearKeys(Part):
    gap_mm: Gap = CONFIG["shear_keys"]["gap_mm"]
    strength_share: Share = CONFIG["shear_keys"]["strength_share"]


class Joints(Part):
    gap_mm: Gap = CONFIG["joints"]["gap_mm"]
    allowable_mm: Gap | None = Field(default=None, description="the joint's gap")


class Restrainers(Part):
    slack_mm: Gap = CONFIG["restrainers"]["slack_mm"]
    strength_share: Share = CONFIG["restrainers"]["strength_share"]
    stretch_mm: Gap = CONFIG["restrainers"]["stretch_mm"]


class Support(Part):
    """What differs at some supports, which count from 0 at the bridge's start."""

    at: Annotated[list[Annotated[int, Field(ge=0, le=1000)]], OneOrMore, Field(min_length=1)]
    side: Literal["before", "after"] | None = None
    """Where two frames end on one pier, the one whose bearings are meant."""
    bearings: Bearings | None = None
    piers: Piers | None = None
    foundations: Foundations | None = None
    shear_keys: ShearKeys | None = None


End = Literal["abutment", "frame", "pier"]


class Structure(Part):
    """One bridge in one condition."""

    age_years: Annotated[float, Field(ge=0, le=300)] = 0
    exposure: Literal["none", "coastal", "deicing", "splash"] = "none"
    ends: tuple[End, End] = ("abutment", "abutment")
    neighbour_height_m: Height | None = None
    deck: Deck
    piers: Piers | None = None
    bearings: Bearings
    abutments: Abutments = Abutments()
    foundations: Foundations | None = None
    shear_keys: ShearKeys | None = None
    joints: Joints = Joints()
    restrainers: Restrainers | None = None
    seat_extension_mm: Annotated[float, Field(ge=0, le=3000)] = 0
    supports: list[Support] = []

    @property
    def pier_supports(self) -> list[int]:
        last = len(self.deck.spans_m)
        start, end = (kind == "abutment" for kind in self.ends)
        return list(range(start, last + 1 - end))

    @model_validator(mode="before")
    @classmethod
    def _supports_inherit(cls, content: Any) -> Any:
        """Fill each support's tables from the bridge's, so that it need say only what differs."""
        if not (isinstance(content, dict) and isinstance(content.get("supports"), list)):
            return content
        return content | {"supports": [_inherit(own, content) for own in content["supports"]]}

    @model_validator(mode="after")
    def _supports_exist(self) -> Self:
        count, last = len(self.pier_supports), len(self.deck.spans_m)
        if count and self.piers is None:
            raise ValueError("Add [piers]: this bridge has some")
        if self.piers and len(self.piers.height_m) not in (1, count):
            raise ValueError(f"Give piers.height_m as one height, or one for each of {count} piers")
        for support in self.supports:
            if max(support.at) > last:
                raise ValueError(f"Number supports from 0 to {last}, not {max(support.at)}")
            if (support.piers or support.foundations) and {*support.at} - {*self.pier_supports}:
                raise ValueError(f"Supports {support.at} include an abutment, which has no pier")
            if support.piers and len(support.piers.height_m) not in (1, count):
                raise ValueError(f"Give supports {support.at} one height")
        return self


def _inherit(own: Any, bridge: dict[str, Any]) -> Any:
    if not isinstance(own, dict):
        return own
    filled = dict(own)
    for name, table in own.items():
        general = bridge.get(name)
        if isinstance(table, dict) and isinstance(general, dict):
            other_type = table.get("type", general.get("type")) != general.get("type")
            other_shape = {"diameter_m", "size_m"} if {"diameter_m", "size_m"} & {*table} else set()
            kept = {"count", "width_mm"} & {*general} if other_type else {*general} - other_shape
            filled[name] = {key: general[key] for key in kept} | table
    return filled


class Retrofit(Part):
    """A named and priced set of changes to the structure."""

    name: Annotated[str, Field(min_length=1)]
    cost: Annotated[float, within("money")]
    jacket: Jacket | None = None
    bearings: Bearings | None = None
    restrainers: Restrainers | None = None
    seat_extension_mm: Gap | None = None
    joints: Joints | None = None
    shear_keys: ShearKeys | None = None

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.model_fields_set <= {"name", "cost"}:
            raise ValueError("Give it a jacket, bearings, restrainers or seat_extension_mm")
        return self


def retrofitted(structure: Structure, retrofit: Retrofit) -> Structure:
    """Return the bridge with a retrofit's measures at every support.

    Parameters
    ----------
    structure : Structure
        It is not changed.
    retrofit : Retrofit
        Its bearings and shear keys replace those of single supports too.

    Returns
    -------
    Structure
        A copy.
    """

    def changed(part: Structure | Support) -> dict[str, Any]:
        changes = {
            name: new if isinstance(part, Structure) else None
            for name in ("bearings", "shear_keys")
            if (new := getattr(retrofit, name))
        }
        if retrofit.jacket and part.piers:
            changes["piers"] = part.piers.model_copy(update={"jacket": retrofit.jacket})
        return changes

    return structure.model_copy(
        update=changed(structure)
        | {
            "supports": [own.model_copy(update=changed(own)) for own in structure.supports],
            "restrainers": retrofit.restrainers or structure.restrainers,
            "joints": retrofit.joints or structure.joints,
            "seat_extension_mm": structure.seat_extension_mm + (retrofit.seat_extension_mm or 0),
        }
    )
