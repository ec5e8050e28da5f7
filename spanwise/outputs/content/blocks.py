"""What a document is made of. Its texts are messages, or users' own words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from spanwise.outputs.drawing import Drawing
from spanwise.outputs.wording import Number


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["plain", "lead", "caution", "small"] = "plain"


@dataclass(frozen=True)
class Points:
    items: Sequence[str]
    numbered: bool = False


@dataclass(frozen=True)
class Headlines:
    items: Sequence[tuple[str, str, str]]
    """Each a label, a figure and a note."""


@dataclass(frozen=True)
class Table:
    name: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    marked: int | None = None
    """The row to stress: this plan's, or the total."""
    sortable: bool = False

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(own[n], Number) for own in self.rows) for n in range(len(self.head))]


@dataclass(frozen=True)
class Figure:
    drawing: Drawing
    caption: str


@dataclass(frozen=True)
class Project:
    title: str
    why: str
    facts: Sequence[tuple[str, str]]
    locator: Drawing | None


Block = Heading | Paragraph | Points | Headlines | Table | Figure | Project


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block]
    new_page: bool = False


@dataclass(frozen=True)
class Document:
    language: str
    kind: str
    title: str
    note: str
    footer: str
    sections: Sequence[Section] = field(default_factory=list)
