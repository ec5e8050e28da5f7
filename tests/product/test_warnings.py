"""Every command shows the warnings that touch its answer, by kind and the weightiest first."""

import pytest
from cases import OLD, command, ladder, place, road, write_study

import spanwise

STUDY = "name = “Curly”\n{}[hazard]\ne2 = {{ sa1_g = 0.6, annual_rate = 0.001 }}\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Twelve gaps in the roads, and three bridges that are on no road."""
    folder = tmp_path_factory.mktemp("warnings")
    loose = [road((x, -0.5), (x, -300), layer=-1) for x in range(30, 390, 30)]
    bridges = [place(f"far {c}", 500, 3000 + 100 * n, **OLD) for n, c in enumerate("abc")]
    study = write_study(
        folder, ladder() + loose, [place("ok", 500, 0, **OLD), *bridges], "[plan]\nbudget = 0\n"
    )
    study.write_text(STUDY.format(study.read_text()), encoding="utf-8")
    (folder / "states.csv").write_text("id,pier_ds\nok,4\n")
    spanwise.run(study, folder / "res", questions=False)
    return folder


def warnings(folder, line):
    done = command(*(word.format(folder).replace("_", " ") for word in line.split()))
    assert done.code == 0, done.err
    return [said for said in done.err.splitlines() if said.startswith("warning: ")]


@pytest.mark.parametrize(
    "line",
    [
        "run {0} --out {0}/res --no-questions",
        "detours {0}",
        "what-if {0} ok",
        "repair-order {0} {0}/states.csv --crews 1",
        "why {0} ok",
        "payback {0}",
        "workbook {0}/res --out {0}/book.xlsx",
        "compare {0}/res {0}/res",
    ],
)
def test_one_of_each_kind_is_shown_with_its_count(folder, line):
    said = warnings(folder, line)
    places = [
        next(n for n, text in enumerate(said) if words in text and text.endswith(ending))
        for words, ending in (
            ("curly quotes", "keyboard."),
            ("is unmatched", "(3 of this kind)"),
            ("there is a gap", "(12 of this kind)"),
        )
    ]
    assert places == sorted(places) and len(said) < 10


def test_check_lists_them_all(folder):
    assert len(warnings(folder, "check {0}")) == len(spanwise.check(folder).warnings) > 15


@pytest.mark.parametrize("name", ["what-if", "explain", "sheet"])
def test_the_bridge_that_is_asked_about_comes_first(folder, name):
    said = warnings(folder, name + " {0} far_c")
    assert "bridge far c" in said[0] and any("curly quotes" in text for text in said)
    assert any("far a" in text or "a gap" in text for text in said) == (name == "what-if")
