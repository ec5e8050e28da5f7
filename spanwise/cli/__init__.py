"""The ``spanwise`` command. It exits with 2 for bad input, and 3 when no plan meets the rules.

Each heading of ``--help`` is a module. They import the engine only inside a command, to start fast.
"""

import inspect
import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import spanwise
from spanwise.cli import console, evidence, methods, outputs, questions, response, steps, study
from spanwise.data.problems import InputError

_HEADINGS = {
    "Make a plan": study.app,
    "Question a plan": questions.app,
    "Share results": outputs.app,
    "Closures and earthquakes": response.app,
    "One step alone": steps.app,
    "An engineer's evidence": evidence.app,
    "The papers' methods": methods.app,
}


class _UnderHeadings(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for heading, own in _HEADINGS.items():
            rows = [
                (name, inspect.cleandoc(command.help or "").partition("\n")[0])
                for name, command in typer.main.get_group(own).commands.items()
            ]
            with formatter.section(heading):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_UnderHeadings,
    help="Which bridges to retrofit before an earthquake.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _commands in _HEADINGS.values():
    app.add_typer(_commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"spanwise {spanwise.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line, and turn each kind of failure into a message and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        try:
            app(prog_name="spanwise")
        finally:
            sys.stdout.flush()
    except SystemExit:  # Such as after --help, which would import the engine for the errors below.
        raise
    except OSError as error:
        console.say_machine_fault(error)
        sys.exit(2)
    except MemoryError:
        console.say("error: memory ran out. Try fewer earthquakes or a smaller area.")
        sys.exit(2)
    except InputError as error:
        for problem in error.problems:
            console.say(f"error: {problem}")
        sys.exit(2)
    except spanwise.NoPlanError as error:
        console.say(f"No plan meets the rules. {error}")
        sys.exit(3)
