"""The paper, as Word and PDF, and the backdrop of its maps."""

import json
import re
import shutil
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pypdf
import pytest
import shapely
from cases import CRS, OLD, command, ladder_study, place

import spanwise
from spanwise.data.backdrop import read_osm_backdrop
from spanwise.outputs import typesetting
from spanwise.outputs.content.alternatives import alternatives
from spanwise.outputs.content.blocks import Paragraph
from spanwise.outputs.content.decision import decision
from spanwise.outputs.content.record import Record
from spanwise.outputs.maps import draw_sheet

HOSTILE = '#panic("x") $a$ *b* <c> @d \\ [e] {f} &amp; </text> =1+1'


def text_of(path):
    if path.suffix == ".pdf":
        return "\n".join(page.extract_text() for page in pypdf.PdfReader(path).pages)
    body = docx.Document(path).element.body
    return "\n".join("".join(own.xpath(".//w:t/text()")) for own in body.xpath(".//w:p"))


def squeezed(text):
    return re.sub(r"\s", "", text)


def value_of(shown):
    number, *size = shown.replace(",", "").split()
    return float(number) * {"million": 1e6, "billion": 1e9}.get("".join(size), 1)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    bridges = [place("#a", 500, 0, name=HOSTILE + "\x0b", district=HOSTILE, e2_sa1_g=0.6, **OLD)]
    study = ladder_study(folder, bridges)
    study.write_text(f"name = '{HOSTILE}'\n{study.read_text()}")
    spanwise.run(study, folder / "out", budget=10**9, questions=True)
    return folder / "out"


def test_its_figures_are_those_of_the_summary(example, tmp_path):
    s = json.loads((example.out / "summary.json").read_text(encoding="utf-8"))
    spanwise.write_paper(example.out, tmp_path / "paper.docx")
    paper, paid, annual = (
        docx.Document(tmp_path / "paper.docx"),
        s["payback"],
        s["expected_annual_loss"],
    )
    rows = {row.cells[0].text: row.cells for table in paper.tables for row in table.rows}
    shown = s["scenarios"]["475-year loss"]
    for label, key in {
        "Expected loss, USD a year": lambda when: annual[when],
        "Deaths on and under bridges, expected a year": lambda when: s["lives"]["annual"][
            f"deaths_{when}"
        ],
        "Bridges shut *": lambda when: shown[f"bridges_closed_{when}"],
        "Once in 475 years": lambda when: annual[f"by_return_period_{when}"][1]["loss"],
    }.items():
        printed = [value_of(cell.text) for cell in rows[label][1:]]
        assert printed == pytest.approx([key("before"), key("after")], rel=0.05), label
    text = text_of(tmp_path / "paper.docx")
    for pattern, value in {
        "approve (.*?) USD": float(f"{s['spent']:.3g}"),
        r"to retrofit (\d+)": s["retrofits"],
        r"still below target: (\d+)": s["below_target_after"],
        "it avoids losses of (.*?) USD": float(f"{paid['present_benefit']:.2g}"),
        "a net (?:gain|loss) of (.*?) USD": float(f"{abs(paid['net_present_value']):.2g}"),
    }.items():
        assert value_of(re.search(pattern, text)[1]) == pytest.approx(value), pattern
    assert not re.search(r"\d,\d{3}\.\d|[1-9]\d\d,\d\d[1-9]", text)  # No sum is to the dollar.
    assert len(paper.inline_shapes) == s["retrofits"] + 4
    assert all(why in text for why in example.results.plan["why"])
    assert "rests on one scenario" not in text and "unspent" not in text


@pytest.mark.parametrize("suffix", [".pdf", ".docx"])
def test_users_text_stays_text(small, tmp_path, suffix):
    spanwise.write_paper(small, out := tmp_path / f"paper{suffix}")
    text = squeezed(text_of(out))
    assert text.count(squeezed(f"{HOSTILE} (#a)")) >= 2 and "restsononescenario" in text


def test_the_decision_fits_page_one_and_the_file_is_named_after_the_plan(
    small, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    name = command("paper", small).out.strip()
    assert name == "panic-x-a-b-c-d-e-f-amp-text-1-1-paper.pdf"
    pdf = pypdf.PdfReader(name)
    assert pdf.metadata.title == HOSTILE and pdf.pages[1].extract_text().startswith("The programme")
    assert "1billionUSDofthebudgetisunspent" in squeezed(pdf.pages[0].extract_text())
    assert "End it with .pdf or .docx" in command("paper", small, "--out", "paper.doc").err


@pytest.mark.parametrize(
    ("objective", "lead"),
    [
        ("benefit", "The board is asked"),
        ("most-lifted", "The agency's list does better than this plan on bridges lifted"),
        ("lives", "The agency's list does better than this plan on deaths avoided, by 0.5 deaths"),
    ],
)
def test_a_list_that_wins_on_the_studys_own_aim_is_named_first(small, tmp_path, objective, lead):
    folder = shutil.copytree(small, tmp_path / "out")
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    summary["settings"]["plan"] = {"objective": objective}
    (folder / "summary.json").write_text(json.dumps(summary))
    rivals = pd.read_csv(folder / "rivals.csv")[:2].assign(
        plan=["this plan", "the agency's list"],
        bridges_lifted=[1, 2],
        deaths_avoided=[1, 1.5],
        margin_benefit=[0, 9],
    )
    (folder / "budget_curve.csv").unlink()
    rivals.to_csv(folder / "rivals.csv", index=False)
    spanwise.write_paper(folder, tmp_path / "paper.docx")
    paragraphs = docx.Document(tmp_path / "paper.docx").paragraphs
    assert next(own.text for own in paragraphs if own.style.name == "lead").startswith(lead)


@pytest.mark.parametrize(
    ("agencys", "ours", "first", "level"),
    [
        (9, -1, ["The board"], True),
        (9, -50, ["Busiest first does better", "The board"], False),
        (-1, -1, ["The agency's list does better", "The board"], True),
        (-1, -50, ["The agency's list does better", "Busiest first does better"], False),
    ],
)
def test_one_of_our_rankings_is_level_within_the_gap_but_the_agencys_list_never(
    small, tmp_path, agencys, ours, first, level
):
    folder = shutil.copytree(small, tmp_path / "out")
    margins = {f"margin_benefit{end}": [0, ours, agencys] for end in ("", "_low", "_high")}
    rivals = pd.read_csv(folder / "rivals.csv")[:3].assign(
        plan=["this plan", "busiest first", "the agency's list"],
        benefit=[1000, 1000 - ours, 1000 - agencys],
        **margins,
    )
    rivals.to_csv(folder / "rivals.csv", index=False)
    record = Record(spanwise.read_results(folder))
    record.summary["solver"]["gap_95"] = 0.004
    lead, *rest = (block.text for block in decision(record) if isinstance(block, Paragraph))
    assert all(map(str.startswith, lead.split(". "), first))
    said = "Busiest first is level with this plan: 0.1% ahead on losses avoided, which is within"
    assert (f"{said} the 0.4%" in " ".join(rest)) == level
    (table,) = (b for b in alternatives(record) if getattr(b, "name", "") == "rivals")
    assert table.rows[1][1] == ("Level: 0.1% ahead" if level else "Better by 50")


def test_a_letter_that_no_font_has_is_refused(small, tmp_path, monkeypatch):
    import typst

    monkeypatch.setattr(typesetting, "_fonts", lambda: typst.Fonts(include_system_fonts=False))
    for write, name in ((spanwise.write_paper, "paper.pdf"), (spanwise.print_map, "map.png")):
        with pytest.raises(spanwise.InputError, match="no font with the letter.*Noto Sans CJK"):
            write(small, tmp_path / name, language="zh")
    assert not list(tmp_path.iterdir())


def test_the_chinese_tutorial_has_no_stray_english(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "examples/chinese", tmp_path / "study")
    spanwise.run(folder, tmp_path / "out", questions=True)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    texts = [re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>|&\w+;", " ", report)]
    try:
        typesetting.require_fonts("桥")
    except spanwise.InputError:
        pytest.skip("needs a Chinese font")
    spanwise.write_paper(tmp_path / "out", tmp_path / "paper.pdf")
    for text in (*texts, text_of(tmp_path / "paper.pdf")):
        assert "由模型翻译" in text and "效益费用比为" in text
        words = set(
            re.findall(
                r"[A-Za-z]*[a-z]{2,}", re.sub(r"\w+\.(csv|gpkg|toml|annual)|\w*_\w+", "", text)
            )
        )
        assert words <= {
            "Spanwise",
            "Hazus",
            "JavaScript",
            "adt",
            "faults",
        }  # And two keys to type.


def test_a_studys_own_layers_and_corridors_reach_its_maps(tmp_path):
    extra = f"""[plan]\nyearly_budgets = [0, 1e9]\nfirst_year = 2030
        corridors = [{{ name = "Through", between = ["west", "east"] }}]
        [report]\nplaces = {{ file = "towns.csv", crs = "{CRS}" }}\ncredit = "County GIS"\n"""
    towns = [place(1, 0, 500, town="Hamlet", pop=9), place(2, 1000, 500, town="City", pop=9000)]
    towns.append(place(3, 200_000, 0, town="Far", pop=1))
    bridges = [place("A", 500, 0, road="G213线", e2_sa1_g=0.6, **OLD)]
    results = spanwise.run(ladder_study(tmp_path, bridges, extra, towns=towns), tmp_path / "out")
    layers, saved = spanwise.map_layers(results), spanwise.read_results(tmp_path / "out")
    assert (list(layers.places["name"]), layers.credit) == (["City", "Hamlet", "Far"], "County GIS")
    assert not [own for own in saved.warnings if "towns" in str(own.file)]
    assert list(saved.layer("routes")["name"]) == ["G213"]
    assert list(saved.layer("districts")["name"]) == ["E", "W"]
    corridor = saved.layer("corridors").to_crs(CRS).geometry[0]
    assert corridor.length == pytest.approx(2000, rel=0.01)  # The main road, and not the bypass.
    drawn = draw_sheet(saved, "corridors", "A4", None, None).svg()
    assert all(f">{own}<" in drawn for own in ("Through", "City", "G213", "County GIS"))


def test_a_detour_is_not_drawn_where_it_leaves_the_map(small):
    atlas = Record(spanwise.read_results(small)).atlas
    longest = max(np.concatenate([own.geometries for own in atlas.roads]), key=shapely.length)
    leaping = shapely.LineString([*longest.coords, (9000, 9000)])
    assert shapely.length(atlas.on_roads([leaping])).sum() == pytest.approx(longest.length)
    assert not len(atlas.on_roads(np.empty(0, object)))


def test_openstreetmap_gives_places_water_districts_and_the_sea(tmp_path):
    nodes = {
        1: (0, 0),
        2: (4, 0),
        3: (4, 4),
        4: (0, 4),
        5: (8, 0),
        6: (8, 4),
        7: (9, -1),
        8: (9, 11),
    }
    border = {"boundary": "administrative", "admin_level": "8"}
    ways = [
        ([1, 2, 3, 4, 1], border | {"name": "West"}),
        ([2, 5, 6, 3, 2], border | {"name": "East"}),
        ([1, 2, 3, 1], {"natural": "water"}),
        ([1, 2, 99, 1], {"natural": "water"}),  # The extract lacks a corner.
        ([7, 8], {"natural": "coastline"}),
    ]
    elements = [{"type": "way", "id": n, "nodes": w, "tags": t} for n, (w, t) in enumerate(ways, 1)]
    elements += [{"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in nodes.items()]
    elements[-3]["tags"] = {"place": "town", "name": "Mill", "population": "1234"}
    (path := tmp_path / "map.json").write_text(json.dumps({"elements": elements}))
    found = read_osm_backdrop(path, (0, 0, 10, 10), findings := spanwise.Findings())
    assert found["places"].to_numpy().tolist() == [["Mill", 1234, shapely.Point(8, 4)]]
    assert list(found["districts"]["name"]) == ["East", "West"] and not findings.problems
    lake, sea = found["water"].geometry
    assert lake.area == 8 and sea.equals(shapely.box(9, 0, 10, 10))
