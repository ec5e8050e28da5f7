"""``report.html``: the paper's content in one page, with a map to explore. It needs no network."""

import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape
from pydantic_core import to_json

from spanwise.configs.messages import catalogue
from spanwise.data.messages import Message
from spanwise.outputs.content import build_document
from spanwise.outputs.content.record import Record
from spanwise.outputs.palette import PALETTE_CSS
from spanwise.outputs.report.map_data import map_data
from spanwise.outputs.report.scenario_charts import scenario_charts
from spanwise.outputs.results import Results
from spanwise.outputs.saved import read_results

_WORKBENCH_SCRIPTS = ("dom.js", "palette.js", "ui/chart.js")
_SCRIPTS = ("detail.js", "draw.js", "page.js")


def render_report(results: Results, folder: Path) -> str:
    """Return the page, given a folder that already holds the other files of these results."""
    record = Record(read_results(folder))
    words = catalogue(record.language)

    def linked(text: str) -> Markup:
        """Return a text in the language, with a link to the map for each bridge that it names."""
        if not isinstance(text, Message):
            return escape(record.say(text))
        link = Markup('<a href="#map" data-bridge="{0}">{0}</a>')
        values = {
            name: link.format(value) if name == "bridge_id" else linked(value)
            for name, value in text.values.items()
        }
        return escape(words.get(text.template, text.template)).format(**values)

    script = Markup("\n").join(
        [*map(_workbench_script, _WORKBENCH_SCRIPTS), *map(_asset, _SCRIPTS)]
    )
    asked = re.findall(r'\bt\(\s*"([^"]+)"', script)
    return _template().render(
        document=build_document(record, locators=False),
        style=Markup(PALETTE_CSS) + _asset("report.css"),
        script=script,
        data=map_data(results, record)
        | {"charts": scenario_charts(record), "words": {own: words.get(own) for own in asked}},
        linked=linked,
        say=record.say,
        _=lambda text: words.get(text, text),
    )


def _asset(name: str) -> Markup:
    return Markup(files(__name__).joinpath(name).read_text(encoding="utf-8"))


def _workbench_script(name: str) -> Markup:
    """Return one of the workbench's modules as part of a plain script."""
    module = files("spanwise").joinpath(f"service/static/js/{name}").read_text(encoding="utf-8")
    return Markup(re.sub(r"^(import .*\n|export )", "", module, flags=re.MULTILINE))


@cache
def _template() -> jinja2.Template:
    def as_json(value: Any, **_: Any) -> str:
        return to_json(value, inf_nan_mode="null").decode()

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_function"] = as_json
    environment.filters["type"] = lambda block: type(block).__name__
    return environment.from_string(str(_asset("report.html")))
