import openpyxl
import pandas as pd
import pytest

from spanwise import Findings, InputError
from spanwise.data.demand import read_trips
from spanwise.data.table.read import Source

TRIPS = {("1", "2"): 1200.5, ("2", "1"): 3, ("2", "3"): 2, ("3", "1"): 1}


def read(path, zones=("1", "2", "3")):
    findings = Findings()
    table = read_trips(Source(path), findings, pd.Series(zones))
    return {(o, d): n for o, d, n in table.to_numpy() if n}, findings


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3\n1,0,1200.5,0\n2,3,0,2\n3,1,0,0\n",
        "origin,3,1,2\n2,2,3,\n1,,-,1200.5\n3,,1,\n",
        "O/D;1;2;3\n1;0;1.200,5;0\n2;3;0;2\n3;1;0;0\n",
        "Daily trips\n\nzone\t1\t2\t3\n1\t\t1,200.5\t\n2\t3\t\t2\n3\t1\t\t\n",
        ",1,2,3,Total\n1,0,1200.5,0,1200.5\n2,3,0,2,5\n3,1,0,0,1\nTotal,4,1200.5,2,1206.5\n",
        "起点,1,2,3,合计\n1,0,1200.5,0,1200.5\n2,3,0,2,5\n3,1,0,0,1\n合计,4,1200.5,2,1206.5\n",
        ",zone,1.0,2.0,3.0\n,1,0,1200.5,0\n,2,3,0,2\n,3,1,0,0\n",
        ",destination,,\norigin,1,2,3\n1,0,1200.5,0\n2,3,0,2\n3,1,0,0\n",
    ],
)
def test_a_matrix_gives_the_trips_of_the_list(tmp_path, text):
    (tmp_path / "od.csv").write_text(text, encoding="utf-8")
    trips, findings = read(tmp_path / "od.csv")
    assert trips == TRIPS and not findings.errors
    assert any("origins in rows" in what for what in findings.assumptions)


def test_a_workbook_with_named_zones(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Trips a day"], [None, "North", "South"], ["North", None, 7], ["South", 9, None]):
        book.active.append(row)
    book.save(tmp_path / "od.xlsx")
    trips, _ = read(tmp_path / "od.xlsx", ["North", "South"])
    assert trips == {("North", "South"): 7, ("South", "North"): 9}


@pytest.mark.parametrize(
    ("text", "row", "column", "fault"),
    [
        ("o,1,2,3\n1,0,5,0\n2,3,0,many\n3,1,0,0\n", 3, "3", "'many' is not a number"),
        ("o,1,2,3\n1,0,-5,0\n2,3,0,1\n3,1,0,0\n", 2, "2", "out of range"),
        ("o,1,2,3\n1,0,5,0\n2,3,0,1\n4,1,0,0\n", 4, "o", "'4' is not a zone"),
        ("o,1,2,3\n1,0,5,0\n2,3,0,1\n2,1,0,0\n", 4, None, "'2' heads two rows"),
        ("o,1,2,3,2\n1,0,5,0,0\n2,3,0,1,0\n", None, "2", "two columns have this name"),
    ],
)
def test_a_fault_is_placed_in_the_matrix(tmp_path, text, row, column, fault):
    (tmp_path / "od.csv").write_text(text)
    (problem,) = read(tmp_path / "od.csv")[1].errors
    assert (problem.row, problem.column) == (row, column) and fault in problem.fault


@pytest.mark.parametrize("text", ["start,end,n\n1,2,3\n2,1,3\n3,2,1\n", "1,2,3\n2,1,3\n3,2,1\n"])
def test_a_list_with_unknown_columns_is_not_taken_for_a_matrix(tmp_path, text):
    (tmp_path / "od.csv").write_text(text)
    with pytest.raises(InputError, match="has no column 'origin'"):
        read(tmp_path / "od.csv")
