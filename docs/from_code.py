"""A MkDocs hook that writes the pages on commands, study keys and Python names from the code."""

import inspect
import re
from typing import Any, get_args

import typer
from mkdocs.structure.files import File
from pydantic import BaseModel

import spanwise
from spanwise.cli import app


def commands(command: Any, parent: Any = None, name: str = "spanwise"):
    context = command.context_class(command, parent, name, terminal_width=100)
    yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```"
    for own, child in getattr(command, "commands", {}).items():
        yield from commands(child, context, own)


def tables_in(annotation: Any):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from tables_in(part)


def study_keys(model: type[BaseModel], path: str, seen: dict[type, str]):
    """Yield a section for each table of keys. One that recurs is listed once."""
    seen[model], rows, below = path, [], []
    for name, field in model.model_fields.items():
        key, table = f"{path}.{name}".lstrip("."), next(tables_in(field.annotation), None)
        if table is None:
            default = field.get_default(call_default_factory=True)
            said = "required" if field.is_required() else f"`{default!r}`" * (default is not None)
        else:
            below += [] if table in seen else study_keys(table, key, seen)
            said = f"a table: see `{seen[table]}`"
        rows.append(f"| `{name}` | {said} |")
    yield f"## {path or 'At the top'}\n\n| Key | Default |\n|---|---|\n" + "\n".join(rows)
    yield from below


def described(name: str, value: Any, level: int):
    signature = ""
    if inspect.isfunction(value):
        plain = inspect.signature(value)
        parameters = [p.replace(annotation=p.empty) for p in plain.parameters.values()]
        signature = str(inspect.Signature([p for p in parameters if p.name != "self"]))
    text = re.sub(r":\w+:`~?([^`]+)`", r"``\1``", inspect.getdoc(value) or "").replace("``", "")
    yield f"{'#' * level} {name}\n\n```text\n{name}{signature}\n\n{text}\n```"
    members = vars(value) if inspect.isclass(value) else {}
    if inspect.ismodule(value):
        members = {own: getattr(value, own) for own in value.__all__}
    for own, member in members.items():
        if inspect.isfunction(member) and not own.startswith("_") and member.__doc__:
            yield from described(f"{name}.{own}", member, level + 1)


def on_files(files: Any, config: Any) -> Any:
    names = (
        part for name in spanwise.__all__ for part in described(name, getattr(spanwise, name), 2)
    )
    pages = {
        "all-commands.md": ["# Every command", *commands(typer.main.get_command(app))],
        "all-keys.md": [
            "# Every study key\n\n[The study file](study.md) says what they mean.",
            *study_keys(spanwise.Study, "", {}),
        ],
        "all-names.md": ["# Every Python name\n\n[The Python API](api.md) has examples.", *names],
    }
    for name, parts in pages.items():
        files.append(File.generated(config, name, content="\n\n".join(parts)))
    return files
