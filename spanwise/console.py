"""What the command line says on stderr: progress, warnings and errors."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress as Bars
from rich.progress import TaskID

from spanwise.data.problems import Findings
from spanwise.files import ROOM_TO_WRITE
from spanwise.workers import Progress

_LOG_EVERY_S = 10


def say(text: str) -> None:
    print(text, file=sys.stderr)


def say_machine_fault(error: OSError) -> None:
    """Report a failure such as a full disk. A reader that has left a pipe is told nothing."""
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if not isinstance(error, BrokenPipeError):
        say(f"error: the command could not finish ({error}). {ROOM_TO_WRITE}.")


def say_findings(findings: Findings, most: int | None = None) -> None:
    warnings = findings.warnings
    for warning in warnings[:most]:
        say(f"warning: {warning}")
    if most is not None and len(warnings) > most:
        say(f"... and {len(warnings) - most:,} more warnings: `spanwise check` lists them all.")
    for what, count in findings.assumptions.items():
        say(f"assumed: {what} ({count:,})")


@contextmanager
def progress() -> Iterator[Progress]:
    """Yield a reporter that draws bars on a terminal, and writes a few plain lines to a log."""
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
