"""A study's hazard as users write it: soil, scenarios, return periods, and real files."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from cases import said
from serving import shakemap

from spanwise import Findings, InputError, load_study
from spanwise.data.bridges import read_bridges
from spanwise.study.hazard import read_hazard

KM = 1 / 111.32
ENGINE = "#,,\"generated_by='OpenQuake engine 3.23.0'{}\"\n"


@pytest.fixture
def read(tmp_path):
    """Read some lines of a study, for bridges that are at 20° E on the equator by default."""

    def read(lines, *bridges, at=(20, 0), **files):
        for name, text in files.items():
            (tmp_path / ".".join(name.rsplit("_", 1))).write_text(text)
        rows = [{"id": k, "lon": at[0], "lat": at[1]} | b for k, b in enumerate(bridges or [{}])]
        pd.DataFrame(rows).to_csv(tmp_path / "bridges.csv", index=False)
        text = f'bridges = "bridges.csv"\nroads = "unread.csv"\n{lines}'
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        study, read.findings = load_study(tmp_path), Findings()
        table = read_bridges(study.bridges.source, Findings(), None).assign(left_out="")
        scenarios, read.annual = read_hazard(study, table, read.findings)
        read.findings.raise_errors()
        return {name: scenario.shaking for name, scenario in scenarios.items()}

    return read


def raster(path, *cells):
    """Cells of one degree, of which the first is around 20° E."""
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 19.5, 0, -1, 0.5)}
    with rasterio.open(path, "w", "GTiff", len(cells), 1, 1, dtype="float64", **grid) as file:
        file.write(np.array([cells], float), 1)


def traces(**facts):
    """One line from south to north, 10 km west of the bridges."""
    line = {"type": "LineString", "coordinates": [[20 - 10 * KM, -0.2], [20 - 10 * KM, 0.2]]}
    feature = {"type": "Feature", "properties": {"name": "West (North)"} | facts, "geometry": line}
    return json.dumps({"type": "FeatureCollection", "features": [feature]})


def test_whose_vs30_wins_and_water_is_soil(read, tmp_path):
    raster(tmp_path / "rock.tif", 0.3, 0.3)
    raster(tmp_path / "vs30.tif", 760, 600)
    bridges = {"vs30_m_s": 260, "site_class": "I0"}, {"site_class": "II"}, {}, {"lon": 21}
    found = read('site.vs30 = "vs30.tif"\nhazard.e2 = { file = "rock.tif" }', *bridges)["E2"].sa1_g
    on_soil = 0.3 * (260 / 760) ** -1.05 * (1 + 4 * 0.3**0.55) ** -0.2411
    assert found[[0, 2, 3]] == pytest.approx([on_soil, 0.3, on_soil], rel=1e-3)
    assert 0.3 < found[1] < on_soil and read.annual is None
    assert read.findings.assumptions["No Vs30, or water on its map: soil of 260 m/s assumed"] == 1


def test_what_holds_the_soil_already_is_not_amplified(read, tmp_path):
    raster(tmp_path / "a.tif", 0.3)
    found = read(
        'site.vs30 = 200\nhazard.e2 = { file = "a.tif", ground = "soil" }\n'
        'hazard.e1 = { file = "a.tif", ground = 200 }\n'
        'scenarios = [{ name = "event", file = "a.tif" }, { name = "flat", sa1_g = 0.3 }]'
    )
    assert [own.sa1_g[0] for own in found.values()] == pytest.approx([0.3] * 4)


def test_a_shakemap_keeps_its_soil_and_finds_its_own_deviations(read):
    lines = 'site.vs30 = 200\nhazard.e2 = { file = "grid.xml", component = "mean" }'
    grid, at = shakemap(0.5, 0.5), (117, 27.1)
    spread = shakemap(0.004, 0.004).replace("PSA", "STDPSA")
    other = spread.replace('magnitude="6.5"', 'magnitude="5"')
    for beside, sigma_ln in (
        ({}, 0.6),
        ({"uncertainty_xml": spread}, 0.4),
        ({"uncertainty_xml": other}, 0.6),
    ):
        found = read(lines, at=at, grid_xml=grid, **beside)["E2"]
        assert (found.sa1_g[0], found.sigma_ln[0]) == pytest.approx((0.5, sigma_ln))
    assert read.annual is None


def test_shakemaps_rasters(read, tmp_path):
    header = "BYTEORDER LSBFIRST\nLAYOUT BIL\nNROWS 1\nNCOLS 1\nNBANDS 1\nNBITS 32\n"
    header += "PIXELTYPE FLOAT\nULXMAP 20\nULYMAP 0\nXDIM 1\nYDIM 1\n"
    for name, value in (("mean", np.log(0.4)), ("std", 0.3)):
        np.array([value], "<f4").tofile(tmp_path / f"psa1p0_{name}.flt")
    lines = 'hazard.e2 = { file = "psa1p0_mean.flt", unit = "ln(g)" }'
    found = read(lines, psa1p0_mean_hdr=header, psa1p0_std_hdr=header)["E2"]
    assert (found.sa1_g[0], found.sigma_ln[0]) == pytest.approx((0.85 * 0.4, 0.3))


def test_maps_with_return_periods_are_an_annual_hazard(read, tmp_path):
    raster(tmp_path / "a.tif", 0.1)
    raster(tmp_path / "b.tif", 0.3)
    bridges = {}, {"e2_sa1_g": 0.9}, {"lon": 22}
    levels = read(
        'hazard.e1 = { file = "a.tif", return_period_years = 100 }\n'
        'hazard.e2 = { file = "b.tif", poe = 0.05 }',
        *bridges,
    )
    assert read.annual.sa1_g(974.786)[:2] == pytest.approx(levels["E2"].sa1_g[:2], rel=1e-4)
    assert read.annual.sa1_g(100)[[0, 2]] == pytest.approx(levels["E1"].sa1_g[0], rel=1e-4)
    assert "1 bridges are not covered" in said(read.findings) and "no faults" in said(read.findings)
    by_default = read('hazard.annual.maps = { 100 = "a.tif", 975 = "b.tif" }')
    for name, shaking in by_default.items():
        assert shaking.sa1_g[0] == pytest.approx(levels[name].sa1_g[0])
    with pytest.raises(InputError, match="stronger shaking is the more frequent"):
        read('hazard.annual.maps = { 100 = "b.tif", 975 = "a.tif" }')


def test_each_bridge_has_its_code_and_all_share_the_grounds_hazard(read):
    lines = "site.vs30 = 150\n[hazard.spectrum]\nzone_pga_g = 0.2\nzone_tg_s = 0.4\n"
    bridges = {}, {"design_code": "CJJ 166"}, {"road_class": "主干路"}, {"road_class": "二级公路"}
    assert read(lines, *bridges)["E2"].sa1_g == pytest.approx([0.26, 0.395, 0.395, 0.26], abs=1e-3)
    for years, sa1_g in ((75, 0.086), (475, 0.2), (1000, 0.26)):
        assert read.annual.sa1_g(years) == pytest.approx([sa1_g] * 4)
    urban = read(lines + 'code = "CJJ 166"', {}, {"design_code": "JTG/T 2231-01"})
    assert urban["E2"].sa1_g == pytest.approx([0.395, 0.26], abs=1e-3)


@pytest.mark.parametrize(
    "where",
    [
        'fault = "faults.geojson"',
        'fault = "west"',
        f'epicentre = [{20 - 10 * KM}, 0.1], strike_deg = 0, mechanism = "Strike-Slip"',
    ],
)
def test_a_scenario_from_a_sentence(read, where):
    lines = f"hazard.e2 = {{ magnitude = 7, {where} }}\n"
    lines += 'hazard.annual.faults = "faults.geojson"' * ("west" in where)
    found = read(lines, {"vs30_m_s": 760}, {}, faults_geojson=traces(Rake=180, SlipRate=5))["E2"]
    assert found.sa1_g == pytest.approx([0.1758, 0.4027], rel=2e-3)
    assert found.sa03_g == pytest.approx([0.4828, 0.7151], rel=2e-3)
    assert found.sigma_ln == pytest.approx(np.hypot(0.298, [0.625, 0.615]), rel=2e-3)
    assert found.between_ln == pytest.approx([0.298] * 2)
    assert (read.annual is not None) == ("west" in where)


@pytest.mark.parametrize(
    ("keys", "at", "why"),
    [
        ("e2 = { magnitude = 9, epicentre = [20, 0] }", (20, 0), "covers magnitudes"),
        ('e2 = { magnitude = 7, fault = "a", mechanism = "subduction" }', (20, 0), "only shallow"),
        ("e2 = { magnitude = 6, epicentre = [-77, 39] }", (-77, 39), "eastern US"),
        ("e2 = { magnitude = 8.3, epicentre = [-124, 47] }", (-122, 47), "be subduction"),
        ('e2 = { magnitude = 7.5, fault = "f.geojson" }', (20, 0), "too large for a normal"),
        ("e2 = { magnitude = 7, epicentre = [0, 20] }", (20, 0), "longitude comes before"),
        ("e2 = { magnitude = 7 }", (20, 0), "either a fault or an epicentre"),
        ('e2 = { magnitude = 7, fault = "East" }', (20, 0), "no fault named 'East'"),
        ("e2 = { return_period_years = 475 }", (20, 0), "no hazard to read it from"),
        ('annual.faults = "f.geojson"', (20, 0), "gives no rates"),
        ('annual.faults = "slip.geojson"', (40, 0), "no fault near"),
        ('annual.faults = "deep.geojson"', (20, 0), "row 1, column LowDepth"),
        (
            'annual = { faults = "f.geojson", ruptures = "r.csv" }',
            (20, 0),
            "row 2, column sections",
        ),
    ],
)
def test_what_is_refused(read, keys, at, why):
    files = {"f_geojson": traces(Rake=-90), "slip_geojson": traces(SlipRate=1)}
    files |= {
        "deep_geojson": traces(LowDepth=60),
        "r_csv": "magnitude,annual_rate,sections\n7,1,4:5",
    }
    with pytest.raises(InputError, match=why):
        read(f"hazard.{keys}", at=at, **files)


def test_openquakes_newer_exports(read, tmp_path):
    name = "hazard_map-mean-475y_1.csv"
    (tmp_path / name).write_text(ENGINE.format("") + "lon,lat,PGA,SA(0.3),SA(1.0)\n20,0,.25,.5,.2")
    found = read(
        f'site.vs30 = 760\nhazard.e2.file = "{name}"\n'
        'scenarios = [{ name = "s", file = "avg.csv" }]',
        avg_csv=ENGINE.format("")
        + "custom_site_id,lon,lat,gmv_SA(1.0),gsd_SA(1.0)\na,20,0,.25,1.9",
    )
    assert (found["E2"].sa1_g[0], found["E2"].sa03_g[0], *read.annual.sa1_g(475)) == pytest.approx(
        (0.2, 0.5, 0.2)
    )
    assert (found["s"].sa1_g[0], found["s"].sigma_ln[0]) == pytest.approx((0.25, np.log(1.9)))


def test_all_of_an_openquake_curve_is_used(read):
    curve = ENGINE.format(", investigation_time=50.0, imt='SA(1.0)'")
    curve += "lon,lat,depth,poe-0.1,poe-0.2,poe-0.4,poe-0.8\n20,0,0,0.5,0.2,0.05,0"
    read('hazard.e2 = { file = "c.csv", poe = 0.05, ground = "soil" }', c_csv=curve)
    assert read.annual.sa1_g(-50 / np.log(0.8)) == pytest.approx([0.2], rel=0.01)


def test_curves_as_a_spreadsheet_with_decimal_commas_saves_them(read):
    curve = "lon;lat;0,1;0,2;0,4;1\n20;0;0,01;0,0025;0,0005;0,00002"
    read('hazard.annual = { curves = "c.csv", ground = "soil" }', c_csv=curve)
    assert read.annual.sa1_g(400) == pytest.approx([0.2], rel=0.01)


def test_realisations_count_by_their_weights(read):
    files = {
        "gmf_csv": "event_id,gmv_SA(1.0),site_id\n0,.1,0\n1,.5,0\n2,.2,0",
        "sites_csv": "site_id,lon,lat\n0,20,0",
        "events_csv": "event_id,rlz_id\n0,0\n1,1\n2,0",
        "tree_csv": "rlz_id,branch_path,weight\n0,A~A,0.2\n1,A~B,0.8",
    }
    lines = '[hazard.e2]\nfile = "gmf.csv"\nsites = "sites.csv"\nevents = "events.csv"\n'
    with pytest.raises(InputError, match=r"realizations\.csv"):
        read(lines, **files)
    found = read(lines + 'realizations = "tree.csv"')["E2"]
    assert found.weights == pytest.approx([1 / 6, 4 / 6, 1 / 6]) and found.sa1_g[0] == 0.5


@pytest.mark.parametrize(
    ("keys", "at", "sa1_g", "within"),
    [
        ("curves = 'usgs-curves/nshm-conus-2018-SEATTLE_WA.json'", (-122.3, 47.6), 0.179, 0.01),
        ("curves = 'usgs-curves/hazws-staticcurve-response.json'", (-118, 34), 0.34, 0.15),
        ("curves = 'usgs-curves/unified-hazard-tool-2014.json'", (-118, 34), 0.30, 0.15),
        ("curves = 'usgs-curves/nshmp-haz-sites-SA1P0.csv'", (-122.4, 37.75), 0.3517, 0.01),
        ("maps = 'usgs-curves/asce41-13-bay-area-points.csv'", (-122, 37.95), 0.48, 0.15),
        ("maps = 'computed/rock-sa1-map.csv'", (-123.6, 38.9), 0.4474, 1e-4),
        ("faults = 'nshm23-faults/bay-area.geojson'", (-122.4, 37.75), 0.310, 0.15),
    ],
)
def test_real_files_at_475_years(read, shared_data, keys, at, sa1_g, within):
    keys = keys.replace("= '", f"= '{shared_data}/hazard/")
    read(f"site.vs30 = 760\nhazard.annual.{keys}", at=at)
    assert read.annual.sa1_g(475) == pytest.approx([sa1_g], rel=within)


def test_ucerf3_gives_the_usgs_values_at_san_francisco(read, shared_data):
    names = {
        "faults": "sections.geojson",
        "ruptures": "ruptures.csv.gz",
        "background": "background.csv",
    }
    keys = (f"{key} = '{shared_data}/hazard/ucerf3-bay-area/{n}'" for key, n in names.items())
    read("site.vs30 = 760\n[hazard.annual]\n" + "\n".join(keys), at=(-122.4, 37.75))
    found = [read.annual.sa1_g(years)[0] for years in (100, 475, 2475)]
    assert found == pytest.approx([0.124, 0.310, 0.609], rel=0.05)


def test_crustal_faults_alone_are_refused_above_a_subduction_zone(read, shared_data):
    faults = shared_data / "hazard/nshm23-faults/pacific-northwest.geojson"
    with pytest.raises(InputError, match="faults alone cannot"):
        read(f"hazard.annual.faults = '{faults}'", at=(-122.3, 47.6))


def test_faults_may_be_a_frame(read, tmp_path):
    expected = read('hazard.annual.faults = "f.geojson"', f_geojson=traces(slip_mm_yr=10))
    study = load_study(tmp_path, faults=gpd.read_file(tmp_path / "f.geojson"))
    (tmp_path / "f.geojson").unlink()
    bridges = read_bridges(study.bridges.source, Findings(), None).assign(left_out="")
    scenarios, _ = read_hazard(study, bridges, Findings())
    assert 0 < scenarios["E2"].shaking.sa1_g[0] == pytest.approx(expected["E2"].sa1_g[0])
