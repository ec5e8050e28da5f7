"""Files that are made from a finished run's results when they are asked for."""

from typing import Any

from spanwise.outputs import maps
from spanwise.outputs.workbook import write_workbook
from spanwise.service.errors import Json
from spanwise.service.tasks.task import Task


def workbook(task: Task) -> Json:
    write_workbook(task.results(), task.output / "results.xlsx")
    return task.download("results.xlsx")


def print_map(task: Task, layer: str, format: str, **sheet: Any) -> Json:
    name = f"map-{layer}.{format}"
    maps.print_map(task.results(), task.output / name, layer=layer, **sheet)
    return task.download(name)
