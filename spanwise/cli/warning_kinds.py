"""Warnings grouped by kind, the weightiest first, so that many of one kind hide none of another."""

import re
from collections.abc import Collection, Iterable

from spanwise.data.problems import Problem

_PARTICULAR = re.compile(r"'[^']*'|\S*\d\S*")


def by_kind(warnings: Iterable[Problem]) -> list[list[Problem]]:
    """Return the kinds: those of a whole file or column, then of rows, then of how roads are drawn.

    Among equals, the kind with more warnings comes first.
    """
    kinds: dict[object, list[Problem]] = {}
    for warning in dict.fromkeys(warnings):
        # A fault starts with its subject, and so its kind shows in how it ends and is put right.
        ending = _PARTICULAR.sub("#", warning.fault).rpartition(" ")[2]
        kind = str(warning.file), ending, _PARTICULAR.sub("#", warning.fix)
        kinds.setdefault(kind, []).append(warning)
    return sorted(
        kinds.values(),
        key=lambda kind: (kind[0].column == "geometry", kind[0].row is not None, -len(kind)),
    )


def is_about(warning: Problem, bridge_ids: Collection[str]) -> bool:
    names = "|".join(map(re.escape, bridge_ids))
    return bool(bridge_ids and re.search(rf"(^|bridge )({names})[: ]", warning.fault))
