"""A made-up study and its results from each release still open."""

import shutil
from pathlib import Path

import docx
import openpyxl
import pytest
from cases import read_csv

import spanwise

RELEASES = sorted((Path(__file__).parents[1] / "releases").glob("[0-9]*.zip"))


@pytest.mark.parametrize("archive", RELEASES, ids=lambda path: path.stem)
def test_a_stored_study_runs_and_its_results_open(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    stored, today = tmp_path / "results", tmp_path / "today"
    spanwise.run(tmp_path / "study.toml", today)
    tables = list(stored.glob("*.csv"))
    assert len(tables) >= 6
    for path in tables:
        assert set(read_csv(path)) <= set(read_csv(today / path.name)), path.name
    facts = ["id", "name", "status", "evidence", "match", "detour_km"]
    assert read_csv(today / "bridges.csv")[facts].equals(read_csv(stored / "bridges.csv")[facts])

    assert spanwise.compare(stored, stored).bridges.empty
    assert spanwise.compare(stored, today).figures["change"].notna().any()
    spanwise.write_paper(stored, tmp_path / "paper.docx")
    said = " ".join(own.text for own in docx.Document(tmp_path / "paper.docx").paragraphs)
    assert "approve 580,000 USD" in said
    assert ("rests on one scenario" in said) == (archive.stem < "0.3")
    spanwise.write_workbook(stored, tmp_path / "book.xlsx")
    assert "0012" in [
        cell.value for cell in openpyxl.load_workbook(tmp_path / "book.xlsx")["Bridges"]["A"]
    ]
