"""The engineer's sheet, the commands for one table, and the pages that describe them."""

import ast
import html
import pkgutil
import re
from pathlib import Path

import pytest
from cases import OLD, command, ladder_study, place, read_csv

import spanwise
from spanwise.outputs.sheet import render_sheet

ROOT = Path(__file__).parents[2]


def text_of(page):
    page = re.sub(r"</?(sub|i|b)>|<style>.*?</style>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def block(page, language):
    """Return the first block of code in a language on a page of the manual."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.search(f"```{language}\n(.*?)```", text, re.S)[1]


@pytest.mark.parametrize(
    ("lang", "terms"),
    [
        ("en", ["Equivalent downtime", "Nominal repair cost"]),
        (
            "zh",
            ["震后即时功能", "等效关闭时间", "名义修复费用", "加权综合韧性指标", "联合损伤状态"],
        ),
    ],
)
def test_the_sheets_arithmetic_adds_up_to_the_results(example, lang, terms):
    results = example.results
    for row in results.bridges.drop_duplicates(["evidence", "evidence_basis"]).itertuples():
        text = text_of(render_sheet(results.study, results.baseline, row.id, lang))
        assert all(term in text for term in terms) and row.name in text
        assert ("Hazus" in text) == ("screening" in (row.evidence, row.e1_evidence))
        for symbol, value, within in (
            ("Q̂1", row.q1, 0.002),
            ("Td", row.td_days, 0.06),
            ("Rw", row.r_w, 2e-4),
        ):
            products, total = re.search(rf"{symbol} = ([\d.×+ ]+) = ([\d.]+)", text).groups()
            pairs = (map(float, product.split("×")) for product in products.split("+"))
            added = sum(a * b for a, b in pairs)
            assert [added, float(total)] == pytest.approx([value] * 2, abs=within), row.id


def test_the_sheet_command_keeps_text_as_text_and_says_what_is_unknown(tmp_path):
    bridges = [
        place("A", 500, 0, name="<script>岷江</script>", pier_ds=5, bearing_ds=5, **OLD),
        place("B", 200, 0, **OLD),
    ]
    study, out = ladder_study(tmp_path, bridges), tmp_path / "sheet.html"
    assert command("sheet", study, "A", "B", "--language", "zh", "--out", out).code == 0
    page = out.read_text(encoding="utf-8")
    assert "<script>" not in page and "<script>岷江</script>" in text_of(page)
    assert page.count("<article>") == 2 and "四级（无韧性）" in page and "未评价" in page
    for wrong in (["A", "--language", "fr"], ["A", "--out", study]):
        assert command("sheet", study, *wrong).code == 2


def test_the_worked_example_of_responses(tmp_path):
    table, units, plot = tmp_path / "r.csv", tmp_path / "u.csv", tmp_path / "r.svg"
    table.write_text(block("responses.md", "csv"))
    ran = command("responses", table, "--units", units, "--plot", plot)
    row = read_csv(ran.out).iloc[0]
    assert row[["pier_ds", "bearing_ds", "enough_records", "grade"]].tolist() == [3, 2, "no", 2]
    assert row["td_days"] == pytest.approx(6 * 0.45 + 32 * 0.53 + 12 * 0.21)
    cost = 0.15 + 1.52 * 0.03 + (0.32 + 0.13) / 2 * 0.029
    assert row["repair_cost_ratio"] == pytest.approx(cost)
    assert "rests on 3 records, where clause 4.2.4 asks for 7" in ran.err
    assert read_csv(units)["mean"].tolist() == pytest.approx([3.3, 2.1, 30])
    assert plot.read_text().count("<path") > 20

    states = tmp_path / "j.csv"
    ran = command("responses", table, "--method", "probabilistic", "--joint-states", states)
    assert "clause 4.2.3 asks for 80" in ran.err
    assert read_csv(states)["probability"].tolist() == pytest.approx([1 / 3] * 3)
    assert command("responses", table, "--method", "mean").code == 2


def test_the_worked_example_of_curves(tmp_path):
    table, plot = tmp_path / "c.csv", tmp_path / "c.png"
    table.write_text(block("curves.md", "csv"))
    rows = read_csv(command("grade-curves", table, "--sa1", "0.2,0.4", "--plot", plot).out)
    # Both are at their medians, where P(both) = P(neither) = 1/4 + asin(0.5) / 2π = 1/3.
    assert rows["td_days"][1] == pytest.approx((0.07 + 7.94) / 3 + (5.42 + 2.79) / 6, abs=1e-3)
    assert rows["repair_cost_ratio"][1] == pytest.approx(0.19937)
    assert rows["grade"].tolist() == [1, 2] and plot.read_bytes()[1:4] == b"PNG"
    assert command("grade-curves", table, "--sa1", "40").code == 2


def test_a_california_set_is_written_as_a_table_of_curves(tmp_path, shared_data):
    library = shared_data.parent / "reference" / "california-component-fragility.csv"
    out = tmp_path / "c.csv"
    assert command("california", library, "E1.S3P", "E123.S1", "--out", out).code == 0
    ran = command("grade-curves", out, "--sa1", "0.3")
    assert list(read_csv(ran.out)["curve_set"]) == ["E1.S3P", "E123.S1"]
    assert ran.err.count("warning") == 1 and "leaves out the piers" in ran.err  # S1 is one span.
    assert "has no set 'E2.S2.C9'" in command("california", library, "E2.S2.C9").err


def test_every_clause_names_a_function_and_a_test_that_exist():
    counts = {"3.1": 3, "3.2": 2, "3.3": 5, "4.1": 6, "4.2": 5, "4.3": 3, "5.1": 3, "5.2": 3}
    counts |= {"5.3": 2, "6.1": 3, "6.2": 3, "6.3": 2, "7.1": 6, "7.2": 6, "8.0": 4}
    lines = (ROOT / "docs" / "clauses.md").read_text(encoding="utf-8").splitlines()
    rows = [line.split("|")[1:-1] for line in lines if re.match(r"\| \d", line)]
    assert [row[0].strip() for row in rows] == [
        f"{section}.{n + 1}" for section, count in counts.items() for n in range(count)
    ]
    tests = {
        node.name
        for path in (ROOT / "tests").rglob("test_*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef)
    }
    for clause, _, function, test, note in ([cell.strip(" `") for cell in row] for row in rows):
        if function or not note:
            assert callable(pkgutil.resolve_name(f"{spanwise.__name__}.{function}")), clause
            assert test in tests, clause
