"""What the command line says on stderr: progress, warnings and errors."""

import os
import re
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager

from spanwise.data.problems import Findings, Problem, by_kind

_LOG_EVERY_S = 10


def say(text: str) -> None:
    print(text, file=sys.stderr)


def say_machine_fault(error: OSError) -> None:
    """Report a failure such as a full disk. A reader that has left a pipe is told nothing."""
    from spanwise.runtime.files import ROOM_TO_WRITE

    try:
        sys.stdout.flush()
    except OSError:  # Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if not isinstance(error, BrokenPipeError):
        say(f"error: the command could not finish ({error}). {ROOM_TO_WRITE}.")


def say_findings(findings: Findings, *, brief: bool = False) -> None:
    """Show the warnings and assumptions. A ``brief`` list is for a study, which can be checked."""
    if brief:
        say_warnings(findings.warnings)
    else:
        for kind in by_kind(findings.warnings):
            if len(kind) > 1:
                say(f"{len(kind):,} warnings of one kind:")
            for warning in kind:
                say(f"warning: {warning}")
    for what, count in findings.assumptions.items():
        say(f"assumed: {what} ({count:,})")


def _is_about(warning: Problem, bridge_ids: Collection[str]) -> bool:
    names = "|".join(map(re.escape, bridge_ids))
    return bool(bridge_ids and re.search(rf"(^|bridge )({names})[: ]", warning.fault))


def say_warnings(
    warnings: Sequence[Problem], bridge_ids: Collection[str] = (), *, alone: bool = False
) -> None:
    """Show each warning about these bridges, then one of every other kind with its count.

    ``alone`` is for an answer that other bridges and places do not touch.
    """
    others = []
    for warning in dict.fromkeys(warnings):
        if _is_about(warning, bridge_ids):
            say(f"warning: {warning}")
        elif not (alone and (warning.lonlat or warning.column == "geometry")):
            others.append(warning)
    kinds = by_kind(others)
    for first, *more in kinds:
        say(f"warning: {first}" + (f" ({len(more) + 1:,} of this kind)" if more else ""))
    if len(others) > len(kinds):
        say("`spanwise check` lists every warning.")


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a reporter that draws bars on a terminal, and writes a few plain lines to a log."""
    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TaskID

    console = Console(stderr=True)
    if not console.is_terminal:
        last_s: dict[str, float] = {}

        def log(step: str, done: int, total: int) -> None:
            if done < total and time.monotonic() - last_s.get(step, -_LOG_EVERY_S) >= _LOG_EVERY_S:
                say(f"{step}: {done} of {total}" if step in last_s or done else f"{step} ...")
                last_s[step] = time.monotonic()

        yield log
        return
    with Bars(console=console) as bars:
        tasks: dict[str, TaskID] = {}

        def draw(step: str, done: int, total: int) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(step.replace("[", r"\["))
            bars.update(tasks[step], completed=done, total=total)

        yield draw
