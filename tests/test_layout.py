"""The import rules between the folders, and the examples in docstrings."""

import ast
import doctest
import importlib
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import spanwise

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "data": set(),
    "configs": set(),
    "assessment": {"data", "configs"},
    "network": {"data", "configs"},
    "optimization": {"data", "network"},
}
LAYERS = [
    *("runtime", "study", "baseline", "planning", "response", "outputs", "methods"),
    *("time_history", "api", "service", "cli"),
]
MODULES = {
    ".".join(("spanwise", *path.relative_to(ROOT).with_suffix("").parts))
    .replace("spanwise.spanwise", "spanwise")
    .removesuffix(".__init__"): path
    for folder in ("spanwise", *MAY_IMPORT)
    for path in (ROOT / folder).rglob("*.py")
}


def imported_parts(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, part, *_ = f"{prefix}{alias.name}.".split(".")
                if top == "spanwise":
                    yield part


def test_every_form_of_import_is_seen():
    source = (
        "import spanwise\nfrom spanwise import data\ndef f():\n from spanwise.network.x import y"
    )
    assert set(imported_parts(source)) == {"", "data", "network"}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_import_rules(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    for path in paths:
        source = path.read_text(encoding="utf-8")
        resources = re.findall(r"""files\(['"]spanwise\.(\w+)""", source)
        assert {*imported_parts(source), *resources} <= {folder, "arrays", *MAY_IMPORT[folder]}, (
            path
        )


def imported_modules(path):
    """Yield what a module imports as it runs. An import for annotations alone does not count."""

    def walk(node):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("spanwise"):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)):
            for child in ast.iter_child_nodes(node):
                yield from walk(child)

    for name in walk(ast.parse(path.read_text(encoding="utf-8"))):
        yield name if name in MODULES else name.rpartition(".")[0]


def test_each_layer_imports_only_from_those_before_it():
    def level(module):
        part = f"{module}.".split(".")[1]
        return LAYERS.index(part) if part in LAYERS else -1

    assert {p.stem for p in (ROOT / "spanwise").glob("[a-z]*")} == {*LAYERS, "arrays", "py"}
    upward = [
        (name, other)
        for name, path in MODULES.items()
        for other in imported_modules(path)
        if level(other) > level(name) >= 0
    ]
    assert upward == []


SUPPORT = {
    *("arrays", "configs", "configs.messages", "outputs.palette"),  # Types, tables and colours.
    *("data.messages", "data.problems", "data.validation", "outputs.wording"),  # Words for users.
    *("data.files.opening", "data.files.safety", "runtime.files"),  # Opening and writing files.
    "data.labels",  # What forms call our columns.
    "study.text",  # TOML as people type it.
}


def reaches_inside(source, own):
    """Yield what a front end uses that is neither public, its own, nor plain support."""
    allowed = {"", "methods", "methods.plots", *SUPPORT}
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            names = [name if name in MODULES else node.module for name in names]
        elif isinstance(node, ast.Attribute):
            if node.attr in ("baseline", "outlooks", "_baseline", "_solver", "_decision"):
                yield node.attr
            elif ast.unparse(node.value) == "spanwise" and not node.attr.startswith("__"):
                names = [] if node.attr in spanwise.__all__ else [f"spanwise.{node.attr}"]
        for top, _, rest in (name.partition(".") for name in names):
            if top == "spanwise" and rest not in allowed and rest.split(".")[0] not in own:
                yield rest


@pytest.mark.parametrize("own", [["service"], ["cli", "service"]], ids=["service", "cli"])
def test_the_front_ends_call_only_the_public_api(own):
    bad = "from spanwise import api, run\nimport spanwise.data.nbi\nspanwise.study\nr.outlooks"
    assert set(reaches_inside(bad, own)) == {"api", "data.nbi", "study", "outlooks"}
    found = {
        path: list(reaches_inside(path.read_text(encoding="utf-8"), own))
        for path in (ROOT / "spanwise" / own[0]).rglob("*.py")
    }
    assert found and not {name: used for name, used in found.items() if used}


def test_no_modules_import_each_other():
    imports = {name: set(imported_modules(path)) - {name} for name, path in MODULES.items()}
    assert len(list(TopologicalSorter(imports).static_order())) >= len(MODULES)


def functions_that_cross_a_folder():
    """Yield each function that another top-level folder imports, by name or through its module."""
    trees = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}
    folder = {name: path.relative_to(ROOT).parts[0] for name, path in MODULES.items()}
    used = set()
    for name, tree in trees.items():
        nodes = list(ast.walk(tree))
        homes = {
            alias.asname or alias.name: f"{node.module}.{alias.name}"
            for node in nodes
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        dotted = {
            f"{homes[node.value.id]}.{node.attr}"
            for node in nodes
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in homes
        }
        used |= {(folder[name], *own.rsplit(".", 1)) for own in (*homes.values(), *dotted)}
    crossing = {(home, name) for user, home, name in used if folder.get(home) != user}
    for home, tree in trees.items():
        for node in tree.body:
            if isinstance(node, ast.FunctionDef) and (home, node.name) in crossing:
                yield node


def undescribed(function):
    """Return the parameters that a NumPy docstring leaves out, and "Returns" if it lacks that."""
    text = ast.get_docstring(function) or ""
    listed = ", ".join(re.findall(r"^([\w*, ]+?)(?: : |\n    )", text, re.M))
    names = {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}
    lacks = names - {*re.findall(r"\w+", listed), "source", "findings"}  # As in read_table.
    told = ast.unparse(function.returns) == "None" or re.search("(Returns|Yields)\n--", text)
    return sorted(lacks) + ["Returns"] * (not told)


def test_a_function_that_crosses_a_folder_describes_its_parameters_and_result():
    bare = 'def f(a, *, b) -> int:\n """Of b.\n\n Parameters\n ---\n a : int\n     Days."""'
    assert undescribed(ast.parse(bare).body[0]) == ["b", "Returns"]
    found = [(node.name, undescribed(node)) for node in functions_that_cross_a_folder()]
    assert {"best_plan", "load_table"} <= dict(found).keys()
    assert [(name, lacks) for name, lacks in found if lacks] == []


def test_docstring_examples():
    attempted = 0
    for path in (
        path for folder in ("spanwise", *MAY_IMPORT) for path in (ROOT / folder).rglob("*.py")
    ):
        if ">>>" in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("spanwise.")
            result = doctest.testmod(importlib.import_module(f"spanwise.{name}"))
            assert not result.failed, path
            attempted += result.attempted
    assert attempted


def test_the_manuals_links_lead_somewhere_and_reach_every_page():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    pages, reached = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")], set()
    for page in pages:
        prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
        for link in re.findall(r"\]\((?!http)([^)\s]+)\)", prose):
            file, _, anchor = link.partition("#")
            target = (page.parent / file).resolve() if file else page.resolve()
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, link)
            reached.add(target)
    assert not {page.resolve() for page in pages[1:]} - reached
