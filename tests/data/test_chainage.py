"""Bridges placed by route and chainage. A route runs 2 km east from (0, 0), then 1 km north."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from cases import CRS, EAST, NORTH, region_of, road, said
from pyogrio import raw
from pyproj import Transformer

from spanwise import Findings, InputError
from spanwise.data.bridges import read_bridges
from spanwise.data.chainage import Routes
from spanwise.data.table.read import Source

TO_MAP = Transformer.from_crs(4326, CRS, always_xy=True)


def places(bridges):
    return np.column_stack(TO_MAP.transform(*bridges[["lon", "lat"]].T.to_numpy().tolist())) - [
        EAST,
        NORTH,
    ]


def unplaced(*rows, columns=("桥梁编号", "路线编号", "桩号")):
    return pd.DataFrame([(f"B{i}", *row) for i, row in enumerate(rows)], columns=list(columns))


def with_ends(*ends, titles=("起点桩号", "止点桩号")):
    lines = [((0, 0), (2000, 0)), ((2000, 1000), (2000, 0))]  # The second is drawn backwards.
    roads = [
        road(*line, ref="G213", **dict(zip(titles, own, strict=True)))
        for line, own in zip(lines, ends, strict=True)
    ]
    return [*roads, road((0, 0), (0, 3000), ref="S213", **dict(zip(titles, ends[0], strict=True)))]


@pytest.mark.parametrize(
    ("ends", "chainages"),
    [
        ((("K12+000", "K14+000"), ("K15+000", "K14+000")), ("K12+300", "K14+400~K14+600")),
        (((12, 14), (15, 14)), ("12.3", "14.5")),
        (((12000, 14000), (15000, 14000)), ("12.3", "14.5")),
        (((12, 14), (15, 14)), ("12300", "14500")),
    ],
)
def test_along_start_and_end_chainages(tmp_path, ends, chainages):
    bridges = unplaced(("G213", chainages[0]), ("G213510124", chainages[1]))
    region, findings = region_of(tmp_path, with_ends(*ends), bridges)
    assert places(region.bridges) == pytest.approx(np.array([[300, 0], [2000, 500]]), abs=0.1)
    assert region.matches.table["matched_road"].tolist() == ["G213"] * 2 and not findings.problems


@pytest.mark.filterwarnings("ignore:Measured")
@pytest.mark.parametrize("name", ["r.gpkg", "r.shp"])
def test_postmiles_along_measures(tmp_path, name):
    # The measures are in miles, and do not run evenly: a realignment has shortened the first leg.
    points = ((0, 0, 10), (2000, 0, 11.4), (2000, 1000, 12))
    line = "LINESTRING M ({})".format(
        ", ".join(f"{EAST + x} {NORTH + y} {m}" for x, y, m in points)
    )
    table = pa.table(
        {"route": ["SR 8"], "shape": [shapely.to_wkb(shapely.from_wkt(line), flavor="iso")]}
    )
    raw.write_arrow(
        table, tmp_path / name, geometry_name="shape", geometry_type="Measured LineString", crs=CRS
    )
    register = unplaced(("008", "R10.7"), ("8", "11.7"), columns=("id", "RTE", "Postmile"))
    bridges = read_bridges(Source.of(register), Findings(), routes=Routes(Source(tmp_path / name)))
    assert places(bridges) == pytest.approx(np.array([[1000, 0], [2000, 500]]), abs=0.1)


def test_what_cannot_be_placed_is_named(tmp_path):
    rows = [("G213", "K12+300"), ("G213", "K19+000"), ("X001", "K1+000"), ("213", "K12+900")]
    region, findings = region_of(tmp_path, with_ends((12, 14), (15, 14)), unplaced(*rows))
    assert region.bridges["lon"].notna().tolist() == [True, False, False, False]
    for fault in ("does not reach 'K19+000'", "the route 'X001'", "in more than one place"):
        assert fault in said(findings)
    with pytest.raises(InputError, match="has no chainages"):
        region_of(tmp_path, [road((0, 0), (2000, 0), ref="G213")], unplaced(rows[0]))


def test_a_position_wins_over_a_chainage(tmp_path):
    bridges = unplaced(("G213", "K12+300"), ("G213", "K12+300"))
    bridges = bridges.assign(lon=[EAST + 900, None], lat=[NORTH, None])
    region = region_of(tmp_path, with_ends((12, 14), (15, 14)), bridges)[0]
    assert places(region.bridges)[:, 0] == pytest.approx([900, 300], abs=0.1)
