"""Registers as agencies hold them. Every row here is made up."""

import pytest

from spanwise.data.bridges import read_bridges
from spanwise.data.problems import Findings
from spanwise.data.table.read import Source


@pytest.fixture
def one(tmp_path):
    """Read one bridge with one more column."""

    def read(header, cell):
        path = tmp_path / "b.csv"
        path.write_text(f'id,lon,lat,"{header}"\nA,104,30,"{cell}"\n', encoding="utf-8")
        bridges = read_bridges(Source(path), findings := Findings(), measures=("jackets",))
        findings.raise_errors()
        return bridges.iloc[0]

    return read


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Vs30 (m/s)", "260", "vs30_m_s", 260),
        ("Vs30 (ft/s)", "1000", "vs30_m_s", 304.8),
        ("桥面面积(㎡)", "900", "deck_area_m2", 900),
        ("Deck area (sq ft)", "10000", "deck_area_m2", 929.0304),
        ("truck_share", "0.12", "truck_share", 0.12),
        ("Trucks %", "1", "truck_share", 0.01),
        ("货车比例", "12", "truck_share", 0.12),
        ("货车比例", "12%", "truck_share", 0.12),
        ("改建年度", "2009年6月", "year_reconstructed", 2009),
        ("已有加固措施", "钢套管加固", "retrofit_in_place", "jackets"),
        ("liquefaction", "Very High", "liquefaction", "very high"),
        ("优先级", "2", "priority_tier", 2),
        ("抗震设计规范", "CJJ166-2011", "design_code", "CJJ 166"),
        ("抗震设防类别", "丙类", "design_code", "CJJ 166"),
        ("道路等级", "快速路", "road_class", "trunk"),
    ],
)
def test_a_column_is_read_as_its_header_says(one, header, cell, column, value):
    assert one(header, cell)[column] == value
