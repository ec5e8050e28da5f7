"""What is wrong with the inputs, and what had to be assumed about them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

from spanwise.data.messages import Message


@dataclass(frozen=True)
class Problem:
    """One fault in an input and how to put it right. An error stops the job; a warning does not.

    ``fault`` and ``fix`` are English text. If they are messages, the workbench translates them.
    """

    file: Path | str
    fault: str
    fix: str
    row: int | None = None
    """As a spreadsheet shows it; in a GIS layer, the feature's position counted from 1."""
    column: str | None = None
    severity: Literal["error", "warning"] = "error"
    lonlat: tuple[float, float] | None = None

    def __str__(self) -> str:
        place = str(self.file)
        if self.row is not None:
            place += f", row {self.row}"
        if self.column is not None:
            place += f", column {self.column}"
        return f"{place}: {self.fault}. {self.fix}."


class InputError(ValueError):
    """The inputs cannot be used. ``problems`` lists every reason that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


@dataclass
class Findings:
    """Gathers problems and assumptions while files are read, so that all are reported at once."""

    problems: list[Problem] = field(default_factory=list)
    assumptions: dict[str, int] = field(default_factory=dict)
    """Each assumption, with the number of values that it supplied."""

    @property
    def errors(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.severity == "error"]

    @property
    def warnings(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.severity == "warning"]

    def error(
        self,
        file: Path | str,
        fault: str,
        fix: str,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self.problems.append(Problem(file, fault, fix, row, column))

    def warn(
        self,
        file: Path | str,
        fault: str,
        fix: str,
        row: int | None = None,
        column: str | None = None,
        lonlat: tuple[float, float] | None = None,
    ) -> None:
        self.problems.append(Problem(file, fault, fix, row, column, "warning", lonlat))

    def assume(self, what: str, count: object = 1) -> None:
        """Record an assumption. ``count`` is a number, or a mask of the values that it covers."""
        number = int(count.sum()) if hasattr(count, "sum") else int(str(count))
        if number:
            self.assumptions[what] = self.assumptions.get(what, 0) + number

    def extend(self, other: "Findings") -> None:
        self.problems += other.problems
        for what, count in other.assumptions.items():
            self.assume(what, count)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the problems of a file that cannot be read at all, and carry on with the next."""
        try:
            yield
        except InputError as error:
            self.problems.extend(p for p in error.problems if p not in self.problems)

    def raise_errors(self) -> None:
        if errors := self.errors:
            raise InputError(*errors)


def nearest_hint(word: str, known: Iterable[str]) -> str:
    """Return a fix that suggests the known word nearest to a misspelt one, or lists them all.

    Parameters
    ----------
    word : str
        What the user wrote.
    known : iterable of str
        What would have been right, in the order in which to list it.

    Returns
    -------
    Message
        A sentence with no full stop, for :class:`Problem`.
    """
    choices = list(known)
    if close := get_close_matches(word.lower(), choices, n=1, cutoff=0.6):
        return Message("Did you mean '{word}'? If so, write that", word=close[0])
    return Message("Use one of: {choices}", choices=", ".join(choices))


# Problems grouped by kind, the weightiest first, so that many of one kind hide none of another.

_PARTICULAR = re.compile(r"'[^']*'|\S*\d\S*")


def by_kind(problems: Iterable[Problem]) -> list[list[Problem]]:
    """Group problems that differ only in their particulars.

    Parameters
    ----------
    problems : iterable of Problem
        One that is repeated counts once.

    Returns
    -------
    list of lists
        Kinds about a whole file or column, then about rows, then about how roads are drawn. Among
        equals, the larger comes first.
    """
    kinds: dict[object, list[Problem]] = {}
    for problem in dict.fromkeys(problems):
        # A fault starts with its subject, and so its kind shows in how it ends and is put right.
        ending = _PARTICULAR.sub("#", problem.fault).rpartition(" ")[2]
        kind = problem.severity, str(problem.file), ending, _PARTICULAR.sub("#", problem.fix)
        kinds.setdefault(kind, []).append(problem)
    return sorted(
        kinds.values(),
        key=lambda kind: (kind[0].column == "geometry", kind[0].row is not None, -len(kind)),
    )
