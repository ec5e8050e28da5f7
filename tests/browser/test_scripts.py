"""What can be told of the workbench's scripts by reading them."""

import re
from pathlib import Path

from spanwise.configs.messages import catalogue
from spanwise.outputs.palette import COLOURS

STATIC = Path(__file__).parents[2] / "spanwise" / "service" / "static"
SCRIPTS = {path: path.read_text(encoding="utf-8") for path in (STATIC / "js").rglob("*.js")}


def test_no_script_turns_text_into_markup():
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|setHTML|document\.write|DOMParser")
    assert SCRIPTS and not [path.name for path, text in SCRIPTS.items() if sinks.search(text)]


def test_the_stages_of_a_run_name_templates_that_exist():
    script = SCRIPTS[STATIC / "js" / "ui" / "progress.js"]
    named = re.findall(r'"(.+?)"', re.search(r"const STAGES = .*?\n\];", script, re.DOTALL)[0])
    assert named and set(named) <= set(catalogue("zh"))


def test_every_colour_that_is_asked_for_is_in_the_palette():
    asked = {name for text in SCRIPTS.values() for name in re.findall(r'colourOf\("(.+?)"', text)}
    assert asked and asked <= set(COLOURS)


def test_all_that_is_bundled_has_its_licence():
    bundled = list((STATIC / "vendor").iterdir())
    assert bundled and all((folder / "LICENSE.txt").stat().st_size for folder in bundled)


def test_a_grade_has_the_same_words_in_the_workbench_and_the_sheet():
    outputs, chinese = STATIC.parents[1] / "outputs", catalogue("zh")
    sheet = (outputs / "sheet" / "sheet.html").read_text(encoding="utf-8")
    titles = re.findall(r'"Grade (\d), (.+?)"', "".join(SCRIPTS.values()))
    assert len(titles) == 4
    for grade, words in titles:
        assert f'"{grade} ({words})"' in sheet
        assert chinese[f"{grade} ({words})"] == chinese[f"Grade {grade}, {words}"]
