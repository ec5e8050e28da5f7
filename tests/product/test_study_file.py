from decimal import Decimal

import pytest
from pydantic import TypeAdapter

from spanwise import Findings, InputError, load_study
from spanwise.study.sections import Amount, Section, TableFile
from spanwise.study.text import keys_at

PLAIN = 'name = "岷江县"\nroads = "r.gpkg"\n[bridges]\nfile = "data/b.csv"\n'


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("gbk"),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace("/", "\\").encode(),  # To TOML, \b is a backspace.
        PLAIN.replace("/", "\\\\").encode(),
        "name ＝ “岷江县”\nroads = ‘r.gpkg’\n【bridges】\nfile\u3000= “data\\b.csv”\n".encode(),
    ],
)
def test_a_study_as_people_save_it(tmp_path, content):
    (tmp_path / "study.toml").write_bytes(content)
    study = load_study(tmp_path)
    assert (study.name, study.bridges.file) == ("岷江县", tmp_path / "data/b.csv")


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        ("[[scenarios]]\nname = 'a'\nsa1_g = 1\nsigma = 1", "'scenarios.1.sigma' .* 'sigma_ln'"),
        ("[demand]\nzones = { file = 'z', colums = {} }", "'demand.zones.colums' .* 'columns'"),
        ("[facilities]\nfile = 'https://example.invalid/f.csv'", "nothing is downloaded"),
        ("datum = 'Mars'", "'bridges.datum' cannot be 'Mars'"),
        ("[plan]\nbudget = 20,000,000", "not valid TOML.*line 6"),
    ],
)
def test_mistakes_are_named(tmp_path, extra, fault):
    (tmp_path / "study.toml").write_text(PLAIN + extra, encoding="utf-8")
    with pytest.raises(InputError, match=fault):
        load_study(tmp_path)


def test_words_in_any_case_and_numbers_in_quotes(tmp_path):
    text = PLAIN + (
        "datum = 'gcj02'\n[plan]\ntarget_grade = '１'\nobjective = 'Most lifted'\n"
        "[hazard.spectrum]\nzone_pga_g = 0.2\nzone_tg_s = 0.4\nsite_class = 'Ⅲ'\n"
    )
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    study = load_study(tmp_path)
    assert (study.bridges.datum, study.hazard.spectrum.site_class) == ("GCJ-02", "III")
    assert (study.plan.target_grade, study.plan.objective) == ({"e2": 1}, "most-lifted")


def test_a_bad_key_does_not_hide_the_rest(tmp_path):
    text = PLAIN + "[[scenarios]]\nname = 'a'\nsa1_g = 1\nx = 1\n[plan]\ncompulsory = ['a', {}]"
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    findings = Findings()
    assert load_study(tmp_path, findings).scenarios[0].name == "a" and len(findings.errors) == 2


def test_keys_are_found_through_dicts_lists_and_unions():
    class Outer(Section):
        groups: dict[str, list[int | TableFile | None]] | None = None

    assert "encoding" in keys_at(Outer, ["groups", "north", 0, "TableFile"])
    assert keys_at(Outer, []) == ["groups"]


@pytest.mark.parametrize(
    ("written", "currency", "amount"),
    [("2000万元", "CNY", 2e7), ("1.5亿", "万元", 15000), ("20,000,000", "", 2e7), (5, "万元", 5)],
)
def test_amounts(written, currency, amount):
    value = TypeAdapter(Amount).validate_python(written, context={"currency": currency})
    assert value == Decimal(amount)
