"""A joint damage state, with the facts about the bridge that its consequences depend on."""

from collections.abc import Iterator
from dataclasses import dataclass

from spanwise.data.bridges import ABSENT, CLASSES
from spanwise.data.messages import Message


@dataclass(frozen=True)
class JointState:
    """The state of every component class (clause 4.3.2). Defaults are Table 7.2.3's base rows."""

    states: tuple[int, ...]
    """1 (undamaged) to 5 per class in repair order, or 0 where the bridge lacks the class."""
    bearing_type: str = "plate"
    girder_type: str = "concrete"
    girder_reset: bool = True
    """Whether the girders were built with provision for jacking them back."""
    pile_cap: bool = True
    pier_in_water: bool = False
    abutment_by_water: bool = False
    counts: tuple[tuple[str, tuple[int, ...]], ...] = ()
    """For any class or ``girder``, its number of units in each of DS1 to DS5."""

    def __post_init__(self) -> None:
        if len(self.states) != len(CLASSES) or not set(self.states) <= set(range(6)):
            raise ValueError(
                Message(
                    "states must be six numbers from 0 to 5, for {classes}",
                    classes=", ".join(CLASSES),
                )
            )

    def present(self) -> Iterator[tuple[str, int]]:
        """Yield each class that the bridge has and its state, in repair order."""
        return ((n, s) for n, s in zip(CLASSES, self.states, strict=True) if s != ABSENT)

    def table_row(self, name: str) -> str:
        """Return the row of Tables 5.2.2 and 7.2.2 that describes a class."""
        return self.bearing_type if name == "bearing" else name

    def __str__(self) -> str:
        return " ".join(str(state or "-") for state in self.states)
