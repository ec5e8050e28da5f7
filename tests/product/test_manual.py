"""Every example in the README and the manual is run, or is listed here and checked as text.

A page is followed in a folder that holds a cut-down example study, and small made-up files in
place of what the reader would download.
"""

import ast
import inspect
import json
import re
import shlex
import shutil
import sys
import tomllib
from functools import reduce
from pathlib import Path
from types import SimpleNamespace
from typing import get_type_hints

import pandas as pd
import pytest
import typer
from cases import command, read_csv
from pydantic import ValidationError

import spanwise
from spanwise import api
from spanwise.cli import app
from spanwise.data.example import write_example

ROOT = Path(__file__).parents[2]
PAGES = {
    "guide/" * (path.parent.name == "guide") + path.stem: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
}
NOT_RUN = {
    r"curl ": "downloads",
    r"python3 -m venv |\. \.venv/|pip install |pytest|export ": "sets up, or is CI itself",
    r"spanwise serve": "never ends; tests/service starts it",
    r"spanwise analyse": "takes minutes; tests/dynamics runs a shorter one",
    r"python benchmarks/": "takes minutes, and times the machine",
    r"import httpx": "needs a server; tests/service calls the same routes",
}
WITH_THEIR_FIGURES_IN_TEST_METHODS = {
    "ageing",
    "fitting",
    "fuzzy",
    "system-fragility",
    "traffic-capacity",
}
TOML_FILES = (spanwise.Study, get_type_hints(spanwise.load_bridge)["return"])
NODES = [(-122.12, 37.7), (-122.11, 37.7), (-122.09, 37.7), (-122.08, 37.7), (-122.1, 37.71)]
WAYS = [((1, 2), "no"), ((2, 3), "yes"), ((3, 4), "no"), ((2, 5, 3), "no")]
OSM = (
    '<osm version="0.6">'
    + "".join(f'<node id="{i}" lon="{x}" lat="{y}"/>' for i, (x, y) in enumerate(NODES, 1))
    + "".join(
        f'<way id="{i}">'
        + "".join(f'<nd ref="{node}"/>' for node in nodes)
        + f'<tag k="highway" v="primary"/><tag k="bridge" v="{bridge}"/></way>'
        for i, (nodes, bridge) in enumerate(WAYS, 1)
    )
    + "</osm>"
)
DOWNLOADS = {
    "CA22.txt": """STATE_CODE_001,STRUCTURE_NUMBER_008,FACILITY_CARRIED_007,LAT_016,LONG_017,\
YEAR_BUILT_027,STRUCTURE_KIND_043A,STRUCTURE_TYPE_043B,MAIN_UNIT_SPANS_045,DATE_OF_INSPECT_090
06,33 0001,'MAIN ST',37420000,122060000,1960,1,02,3,0421
06,33 0002,'MAIN ST',37420000,122060100,1950,1,02,3,0492
06,53 0001,'FAR AWAY',34000000,118000000,1960,1,02,x,0421
""",
    "roads.osm": OSM,
    "city.osm": OSM,
    "grid.xml": """<shakemap_grid>
<grid_specification lon_min="-123" lon_max="-121" lat_min="37" lat_max="38" nlon="2" nlat="2"/>
<grid_field index="1" name="PSA10" units="pctg"/><grid_data>70 70 70 70</grid_data></shakemap_grid>
""",
    "SiouxFalls_net.tntp": """<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<FIRST THRU NODE> 1
<NUMBER OF LINKS> 1\n<END OF METADATA>\n1 2 1800 2 3 0.15 4 60 0 1 ;\n""",
    "SiouxFalls_trips.tntp": "<NUMBER OF ZONES> 2\nOrigin 1\n2 : 900;\n",
    "RSN753_LOMAP_CLS000.AT2": """PEER\nMade up, 1/1/2000, Station, 0
ACCELERATION TIME SERIES IN UNITS OF G\nNPTS= 4, DT= .0100 SEC,\n.0 .25 -.125 .0\n""",
}
SMALL_STUDY = """bridges = "bridges.csv"
roads = "roads.geojson"
facilities = "facilities.csv"
demand = { zones = "zones.csv", trips = "trips.csv" }
hazard.e2 = { file = "ard-fault.xml", annual_rate = 0.001 }
sampling.earthquakes = 10
criticality.set_budget = 0
plan = { budget = 20_000_000, earthquakes = 10, questions = false }
"""


def blocks(page, *kinds):
    found = re.findall(r"```(\w+)\n(.*?)```", PAGES[page], re.S)
    return [(kind, block) for kind, block in found if kind in kinds]


def shell_commands(block):
    lines = re.split(r"\n| && ", block.replace("\\\n", "").replace(".venv/bin/s", "s"))
    return [line.removeprefix(".venv/bin/") for line in lines if line.strip()]


def is_run(example):
    """A synopsis, with its [options], is no command."""
    return not re.match("|".join(NOT_RUN), example) and "[--" not in example


def examples(page):
    """Return each command and each block of Python, in order."""
    return [
        (kind, example)
        for kind, block in blocks(page, "sh", "python")
        for example in (shell_commands(block) if kind == "sh" else [block])
    ]


@pytest.fixture(scope="module")
def small_example(tmp_path_factory):
    """The example's files, with only the bridges that the manual names."""
    folder = tmp_path_factory.mktemp("small")
    write_example(folder)
    named = set(re.findall(r"\bB\d{3}\b", "".join(PAGES.values())))
    bridges, responses = (
        pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False)
        for name in ("bridges", "responses")
    )
    bridges = bridges[bridges["id"].isin(named)].drop(columns="curve_set")
    bridges.to_csv(folder / "bridges.csv", index=False)
    responses[responses["id"] == responses["id"][0]].to_csv(folder / "responses.csv", index=False)
    (folder / "study.toml").write_text(SMALL_STUDY)
    return folder


@pytest.fixture
def follow(small_example, tmp_path, monkeypatch):
    """Return a function that does what a page says, and returns what its commands printed."""

    def write_small(folder):
        shutil.copytree(small_example, folder, dirs_exist_ok=True)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(api, "write_example", write_small)
    osmnx = SimpleNamespace(graph_from_place=lambda *_, **__: spanwise.road_graph(small_example))
    monkeypatch.setitem(sys.modules, "osmnx", osmnx)
    write_small(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    for name, text in DOWNLOADS.items():
        Path(name).write_text(text)
    printed = {}

    def run_command(line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "cp":
            shutil.copytree(*arguments[1:])
            return ""
        assert program == "spanwise", f"Run it, or add it to NOT_RUN: {line}"
        done = command(*arguments)
        assert done.code == 0, (line, done.err)
        return done.out

    def follow(page):
        names = {"spanwise": spanwise}
        for kind, example in examples(page):
            if is_run(example) and example not in printed:
                printed[example] = run_command(example) if kind == "sh" else exec(example, names)
        return "".join(printed.get(example) or "" for _, example in examples(page))

    return follow


TUTORIALS = {"guide/next-year", "guide/tutorial", "tutorial-chinese-register", "quickstart.zh"}
OTHER_PAGES = [
    page
    for page in sorted(PAGES.keys() - TUTORIALS - WITH_THEIR_FIGURES_IN_TEST_METHODS)
    if any(is_run(example) for _, example in examples(page))
]


@pytest.mark.parametrize("page", OTHER_PAGES)
def test_a_pages_examples_run(follow, page):
    follow(page)
    for _, example in examples(page):
        written = re.findall(r"--(?:out|plot) (\S+)", example) if is_run(example) else []
        assert all(Path(name).exists() for name in written), example


def test_from_public_downloads_to_a_plan(follow):
    ((_, study),) = blocks("guide/tutorial", "toml")
    Path("study.toml").write_text(f"sampling.earthquakes = 10\n{study}", encoding="utf-8")
    Path("curves.csv").write_text("lon,lat,0.05,0.2,0.6,1.5\n-122.2,37.6,0.05,0.01,1.5e-3,1e-4\n")
    follow("guide/tutorial")
    assert {*re.findall(r"curl .*?-o (\S+)", PAGES["guide/tutorial"])} == {
        path.name for path in spanwise.load_study("study.toml").input_files()
    }
    statuses = read_csv(Path("results/bridges.csv")).set_index("id")["status"]
    assert statuses.to_dict() == {"33 0001": "assessed", "33 0002": "excluded"}
    assert read_csv(Path("detours.csv"))["status"][0] == "detour"
    assert read_csv(Path("results/plan.csv"))["id"].tolist() == ["33 0001"]
    assert spanwise.read_results("results").summary["over"] == "all-earthquakes"


def test_a_programme_goes_into_its_second_year(follow):
    page, quick = "guide/next-year", "sampling.earthquakes = 10\ncriticality.set_budget = 0\n"
    (_, prices), (_, first), (_, second) = blocks(page, "csv", "toml")
    Path("prices.csv").write_text(prices)
    for year, text in ((2027, first), (2028, first.partition("[plan]")[0] + second)):
        Path(f"{year}.toml").write_text(f"{quick}{text}earthquakes = 10\n")
    assert "Changed since then: nothing." in follow(page)
    planned, kept = (
        read_csv(Path(f"{y}/plan.csv"))[["id", "option", "year"]] for y in (2027, 2028)
    )
    assert len(planned) > len(kept) > 0
    assert planned[planned["year"] > 2027].to_numpy().tolist() == kept.to_numpy().tolist()
    assert set(read_csv(Path("2028-cut/changes.csv"))["cause"]) == {"budget"}


def test_a_chinese_register(follow):
    for page in ("tutorial-chinese-register", "quickstart.zh"):
        assert "K2+900,0.55,27.76," in follow(page)
    bridge = read_csv(Path("results/bridges.csv")).set_index("id").loc["K2+900"]
    assert bridge[["name", "lon", "replacement_cost"]].tolist() == ["清溪大桥", 104.03, 24_000_000]
    summary = json.loads(Path("results/summary.json").read_text(encoding="utf-8"))
    assert summary["bridges"] == 5 and summary["below_target_before"] == 4
    assert 0 < summary["below_target_after"] < 4 and summary["over"] == "all-earthquakes"


def test_the_pages_left_to_test_methods_are_followed_there():
    source = Path(__file__).with_name("test_methods.py").read_text(encoding="utf-8")
    assert set(re.findall(r'follow\("([\w-]+)"', source)) >= WITH_THEIR_FIGURES_IN_TEST_METHODS


def faults_of(line):
    """Return the subcommands, flags, extras and files of a command that do not exist."""
    faults = [
        path
        for path in re.findall(r"(?<![\w/])(?:benchmarks|examples|tests|configs)/[\w./-]+", line)
        if not (ROOT / path).exists()
    ]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for extras in re.findall(r"pip install .*?\[([\w,]+)\]", line):
        faults += set(extras.split(",")) - set(project["optional-dependencies"])
    if line.startswith("spanwise "):
        words, chosen = line.split()[1:], typer.main.get_command(app)
        while hasattr(chosen, "commands") and words and re.fullmatch("[a-z][a-z-]*", words[0]):
            name = words.pop(0)
            if name not in chosen.commands:
                return [*faults, name]
            chosen = chosen.commands[name]
        flags = {flag for option in chosen.params for flag in option.opts + option.secondary_opts}
        faults += set(re.findall(r"--[a-z][\w-]*", line)) - flags - {"--help"}
    return faults


def test_a_wrong_command_is_seen():
    assert faults_of("spanwise fragility fit examples/no.csv --betta 1") == [
        "examples/no.csv",
        "--betta",
    ]
    assert faults_of("spanwise sevre") + faults_of('pip install ".[srv]"') == ["sevre", "srv"]


def commands_in_tables(page):
    """A table whose first column is headed Command leaves out the program's name."""
    tables = re.findall(r"^\|[^|\n]*(?:\|[^|\n]*)?\bCommand \|.*\n(?:\|.*\n)+", PAGES[page], re.M)
    for table in tables:
        header, _, *rows = (row.split("|") for row in table.splitlines())
        for row in rows:
            for words in re.findall(r"`([^`]+)`", row[header.index(" Command ")]):
                yield words if re.match("spanwise |python ", words) else f"spanwise {words}"


@pytest.mark.parametrize("page", PAGES)
def test_what_a_page_names_exists(page):
    prose = re.sub(r"```.*?```", "", PAGES[page], flags=re.S)
    lines = [text for kind, text in examples(page) if kind == "sh"]
    for line in (*lines, *re.findall(r"`([^`]+)`", prose), *commands_in_tables(page)):
        assert not faults_of(" ".join(line.split())), line
    for name in re.findall(r"`spanwise\.([\w.]+\w)[`(]", prose):
        if not name.endswith("sqlite"):
            reduce(getattr, name.split("."), spanwise)
    for _, code in blocks(page, "python"):
        ast.parse(code)
    for _, text in blocks(page, "toml"):
        content = tomllib.loads(text)
        assert not all(unknown_keys(model, content) for model in TOML_FILES), text


def unknown_keys(model, content):
    try:
        model.model_validate(content)
    except ValidationError as error:
        return [e["loc"] for e in error.errors() if e["type"] == "extra_forbidden"]
    return []


def test_every_command_and_public_name_is_in_the_manual():
    listed = {line.split()[1] for line in commands_in_tables("results")}
    assert listed == set(typer.main.get_command(app).commands)
    assert [name for name in spanwise.__all__ if not re.search(rf"`{name}\b", PAGES["api"])] == []


def test_every_page_that_makes_a_decision_of_our_own_is_in_their_index():
    deciding = {page for page, text in PAGES.items() if re.search(r"\*\*\[?ours\]?\*\*", text)}
    indexed = set(re.findall(r"\]\(([\w-]+)\.md", PAGES["decisions"]))
    assert "method" in deciding and deciding <= {"decisions", *indexed}


def test_every_public_function_describes_each_of_its_parameters():
    public = [getattr(spanwise, name) for name in spanwise.__all__]
    public += [getattr(spanwise.methods, name) for name in spanwise.methods.__all__]
    for holder in (spanwise.Planner, spanwise.WhatIf):
        public += [own for name, own in vars(holder).items() if not name.startswith("_")]
    undescribed = [
        (function.__name__, name)
        for function in filter(inspect.isfunction, public)
        for name in inspect.signature(function).parameters.keys() - {"self"}
        if not re.search(rf"^ *(\*\*|(\w+, )*){name}\b", function.__doc__, re.M)
    ]
    assert undescribed == []
