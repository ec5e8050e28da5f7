import math

import numpy as np
import pyproj
import pytest
import rasterio

from spanwise import Findings, InputError
from spanwise.data.hazard import read_raster, read_shakemap
from spanwise.data.openquake import Query, read_openquake

GRID = """<shakemap_grid xmlns="http://earthquake.usgs.gov/eqcenter/shakemap">
<grid_specification lon_min="10" lon_max="12" lat_min="40" lat_max="41" nlon="3" nlat="2"/>
<grid_field index="4" name="STDPSA10" units="ln(g)"/><grid_field index="3" name="PSA10" units="%g"/>
<grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" units="dd"/>
<grid_data>
10 41 40 0.6
11 41 20 0.6
12 41 -9999 0.6
10 40 80 0.6
11 40 60 0.6
12 40 10 0.6
</grid_data></shakemap_grid>"""


def at(*points):
    return np.array(points, dtype=float).T


def test_shakemap_units_interpolation_and_gaps(tmp_path):
    (tmp_path / "grid.xml").write_text(GRID)
    sites = at((10, 41), (10.5, 40.5), (10, 40.25), (11.9, 40.9), (15, 40), (np.nan, np.nan))
    shaking = read_shakemap(tmp_path / "grid.xml", *sites, Findings())
    assert shaking.sa1_g == pytest.approx([0.4, 0.5, 0.7, np.nan, np.nan, np.nan], nan_ok=True)
    assert shaking.sigma_ln[:3] == pytest.approx(0.6)


@pytest.mark.parametrize(
    "text", [GRID[:300], GRID.replace("12 40 10 0.6", ""), GRID.replace('"PSA10"', '"PGV"'), "<a/>"]
)
def test_a_damaged_shakemap(tmp_path, text):
    (tmp_path / "grid.xml").write_text(text)
    with pytest.raises(InputError, match="grid.xml"):
        read_shakemap(tmp_path / "grid.xml", *at((10, 41)), Findings())


def test_a_real_shakemap_with_its_uncertainty(shared_data):
    folder = shared_data / "shakemap/loma-prieta-1989-clip"
    shaking = read_shakemap(
        folder / "grid.xml", *at((-122.5, 37.2)), Findings(), folder / "uncertainty.xml"
    )
    assert (shaking.sa1_g[0], shaking.sa03_g[0]) == pytest.approx((0.1632, 0.3378))
    first_row = (folder / "uncertainty.xml").read_text().split("<grid_data>")[1].split()
    assert shaking.sigma_ln[0] == pytest.approx(float(first_row[6]))
    assert 0 < shaking.between_ln[0] < shaking.sigma_ln[0]


def test_a_projected_geotiff(tmp_path):
    transform = rasterio.Affine(1000, 0, 500_000, 0, -1000, 3_003_000)
    with rasterio.open(
        tmp_path / "h.tif", "w", "GTiff", 3, 3, 1, "EPSG:32650", transform, "float32", nodata=-1
    ) as raster:
        raster.write(np.array([[[10, 20, 30], [40, 50, 60], [70, -1, -9999]]], "float32"))
    x, y = at(
        (501_500, 3_001_500),
        (502_000, 3_002_000),
        (501_500, 3_000_500),
        (502_500, 3_000_500),
        (504_000, 3_001_500),
    )
    sites = pyproj.Transformer.from_crs(32650, 4326, always_xy=True).transform(x, y)
    expected = [0.5, 0.4, np.nan, np.nan, np.nan]
    assert read_raster(tmp_path / "h.tif", *sites, Findings(), "%g") == pytest.approx(
        expected, nan_ok=True
    )
    with pytest.raises(InputError, match="set its unit"):
        read_raster(tmp_path / "h.tif", *sites, Findings())


def openquake(path, text=None, sites=((10, 40), (20, 40)), mesh=None, **keys):
    if text is not None:
        path.write_text(text)
    findings = Findings()
    shaking = read_openquake(path, Query(*at(*sites), 25, sites=mesh, **keys), findings)
    findings.raise_errors()
    return shaking


def test_a_hazard_map(tmp_path):
    text = (
        '#,,,"investigation_time=50.0"\nlon,lat,SA(1.0)-0.1,SA(1.0)-0.02\n10.01,40,0.2,0.45\n'
        "11,40,0.1,0.1\n"
    )
    assert openquake(tmp_path / "m.csv", text, return_period_years=2475).sa1_g == pytest.approx(
        [0.45, np.nan], nan_ok=True
    )
    with pytest.raises(InputError, match="Choose one"):
        openquake(tmp_path / "m.csv")


@pytest.mark.parametrize("text", ["lon,lat,sa1\n10,40,40\n", "lon,lat,SA(1.0)-0.1\n10,40,40\n"])
def test_a_csv_of_40_with_no_unit_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="in g"):
        openquake(tmp_path / "m.csv", text)


def test_a_power_law_hazard_curve(tmp_path):
    levels = [0.05, 0.1, 0.4, 1.0]
    poes = ",".join(str(1 - math.exp(-50 * 1e-4 * g**-2)) for g in levels)
    text = (
        "#,\"investigation_time=50.0, imt='SA(1.0)'\"\n"
        f"lon,lat,{','.join(f'poe-{g}' for g in levels)}\n10,40,{poes}\n"
    )
    assert openquake(tmp_path / "c.csv", text, return_period_years=475).sa1_g[0] == pytest.approx(
        0.0475**0.5
    )
    assert np.isnan(openquake(tmp_path / "c.csv", return_period_years=1e6).sa1_g[0])


def test_fields_count_the_events_that_shook_nothing(tmp_path):
    (tmp_path / "sites.csv").write_text("site_id,lon,lat\n7,10,40\n8,20,40\n9,30,40\n")
    (tmp_path / "events.csv").write_text("event_id\n0\n1\n2\n")
    text = "sid,eid,gmv_SA(1.0)\n8,0,0.3\n7,0,0.2\n7,2,0.5\n9,2,0.9\n"
    shaking = openquake(
        tmp_path / "g.csv",
        text,
        events=tmp_path / "events.csv",
        sites=((10, 40), (20, 40)),
        mesh=tmp_path / "sites.csv",
    )
    assert shaking.fields_g.tolist() == [[0.2, 0.3], [0, 0], [0.5, 0]]


def test_real_openquake_exports(shared_data):
    folder, site = shared_data / "openquake", ((-122.34, 37.72),)
    mapped = openquake(
        folder / "classical-california/hazard_map-mean.csv", sites=site, sa1_per_pga=1
    )
    curve = openquake(
        folder / "classical-california/hazard_curve-mean_PGA.csv",
        sites=site,
        sa1_per_pga=1,
        poe=0.01,
    )
    assert mapped.sa1_g[0] == 0.2424033 and curve.sa1_g[0] == pytest.approx(
        mapped.sa1_g[0], rel=1e-3
    )
    with pytest.raises(InputError, match=r"has no SA\(1.0\)"):
        openquake(folder / "classical-italy/hazard_curve-mean-SA0.2.csv", poe=0.1)
    fields = openquake(
        folder / "scenario/gmf-data.csv",
        sites=((83.31382, 29.46117),),
        mesh=folder / "scenario/sitemesh.csv",
    )
    assert fields.fields_g[0, 0] == 3.82793e-02
