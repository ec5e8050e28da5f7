"""The import rules between the folders, and the examples in docstrings."""

import ast
import doctest
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "data": set(),
    "configs": set(),
    "assessment": {"data", "configs"},
    "network": {"data", "configs"},
    "optimization": {"data", "network"},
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
        assert {*imported_parts(source), *resources} <= {folder, *MAY_IMPORT[folder]}, path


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
