"""The ground-motion model, hazard curves and weighted earthquakes, against closed forms."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from cases import OLD, ladder_study, place
from scipy.special import ndtr

from spanwise import Findings, load_study
from spanwise.assessment.evidence.curves import FragilityCurves
from spanwise.assessment.evidence.screening import Screening
from spanwise.assessment.hazard import bssa14, ruptures
from spanwise.assessment.hazard.annual import AnnualHazard
from spanwise.assessment.hazard.ground_motion import CorrelatedField
from spanwise.assessment.hazard.weighted import build_pool
from spanwise.baseline.grades import appraise
from spanwise.data.example import example_curves, example_responses
from spanwise.data.positions import LocalPlane
from spanwise.network.detours import detour_table
from spanwise.study.inputs import read_inputs

PLANE = LocalPlane(np.array([0.0]), np.array([0.0]))


@pytest.mark.parametrize(
    ("period_s", "vs30", "median_g", "tau", "phi"),
    [
        (0, 760, 0.2436, 0.348, 0.495),
        (0.3, 760, 0.4828, 0.229, 0.561),
        (1.0, 760, 0.1758, 0.298, 0.625),
        (0, 260, 0.3228, 0.348, 0.460),
        (0.3, 260, 0.7151, 0.229, 0.536),
        (1.0, 260, 0.4027, 0.298, 0.615),
    ],
)
def test_m7_at_10_km_as_pygmm_and_openquake_have_it(period_s, vs30, median_g, tau, phi):
    assert bssa14.median_g(period_s, 7, 10, vs30, 1) == pytest.approx(median_g, rel=1e-3)
    assert bssa14.deviations(period_s, 7, 10, vs30) == pytest.approx((tau, phi), abs=6e-4)


def test_the_usgs_test_table_and_chinas_term(shared_data):
    folder = shared_data / "hazard/ground-motion"
    cases = pd.read_csv(folder / "nga-west-inputs.csv").query("z1p0.isna()")
    results = pd.read_csv(folder / "nga-west2-results.csv", header=None, index_col=0)
    rake = cases["rake"]
    mechanism = np.select([rake.isna(), rake == 0, rake < 0], [0, 1, 2], 3)
    site = cases[["Mw", "rjB", "vs30"]].to_numpy().T
    for period_s, name in ((0, "PGA"), (1.0, "SA1P0")):
        median_g, sigma = results.loc[[f"{i}-BSSA_14-{name}" for i in cases.index]].to_numpy().T
        assert bssa14.median_g(period_s, *site, mechanism) == pytest.approx(median_g, rel=1e-6)
        assert np.hypot(*bssa14.deviations(period_s, *site)) == pytest.approx(sigma, rel=1e-6)
    checks = pd.read_csv(folder / "bssa14-check-values.csv")
    assert len(cases) > 50 and "china" in set(checks["region"])
    for case in checks.itertuples():
        found_g = bssa14.median_g(
            0 if case.period == "PGA" else float(case.period),
            *(case.magnitude, case.rjb_km, case.vs30),
            {"U": 0, "SS": 1, "NS": 2, "RS": 3}[case.mechanism],
            case.region == "china",
        )
        assert found_g == pytest.approx(case.openquake_median_g, rel=1e-3)


def faults_of(*traces_km, **facts):
    lines = [shapely.LineString(PLANE.lonlat(1000.0 * np.array(own))) for own in traces_km]
    usual = {"fault": "F", "dip_deg": 90, "dip_direction_deg": np.nan, "upper_km": 0}
    usual |= {"lower_km": 10, "mechanism": 1, "magnitude": np.nan, "annual_rate": np.nan}
    return pd.DataFrame({"trace": lines, "slip_mm_yr": np.nan} | usual | facts)


@pytest.mark.parametrize(("towards", "rjb_km"), [(np.nan, [0, 5, 5]), (270, [5, 15, 0])])
def test_a_fault_dips_to_the_right_unless_it_says_otherwise(towards, rjb_km):
    faults = faults_of([(0, 0), (0, 20)], dip_deg=45, dip_direction_deg=towards)
    patches, _ = ruptures.fault_patches(faults, PLANE)
    assert patches.distance_km(np.array([5, 15, -5]) + 10j)[0] == pytest.approx(rjb_km, abs=1e-3)


def test_distances_to_ruptures_of_many_sections_are_shapelys():
    rng = np.random.default_rng(0)
    traces = rng.uniform(-40, 40, (30, 1, 2)) + rng.uniform(-5, 5, (30, 3, 2))
    runs = [[tuple(sorted(rng.integers(30, size=2))) for _ in range(k % 3 + 1)] for k in range(40)]
    listed = pd.DataFrame({"magnitude": 7, "annual_rate": 1, "mechanism": 1, "runs": runs})
    every = ruptures.listed_ruptures(faults_of(*traces), listed, PLANE)
    sites = rng.uniform(-60, 60, (9, 2))
    apart_km = shapely.distance(shapely.linestrings(traces)[:, None], shapely.points(sites))
    true_km = np.array([np.vstack([apart_km[a : b + 1] for a, b in r]).min(0) for r in runs])
    for rows in (np.arange(40), np.array([9, 3, 3])):
        found_km = ruptures.STEP_KM[every.take(rows).distance_steps(sites @ [1, 1j])]
        assert np.hypot(found_km, 5) == pytest.approx(np.hypot(true_km[rows], 5), rel=0.01)


def test_one_rupture_gives_its_lognormal_on_rock_and_on_soil():
    one = ruptures.whole_ruptures(
        faults_of([(0, -9), (0, 9)], magnitude=7, annual_rate=0.01), PLANE
    )
    annual = AnnualHazard("", PLANE, np.array([10, 10 + 0j]), np.array([760, 260]), one, True, None)
    assert annual.sa1_g(200) == pytest.approx([0.1758, 0.4027], rel=0.015)
    assert annual.sa1_g(100 / ndtr(-2))[0] == pytest.approx(0.1758 * np.exp(2 * 0.6924), rel=0.015)


def test_a_slip_rate_is_spent_by_whole_ruptures():
    one = ruptures.whole_ruptures(faults_of([(0, 0), (0, 100)], slip_mm_yr=10), PLANE)
    assert one.magnitude == pytest.approx([7.01])
    assert one.annual_rate * 10 ** (1.5 * 7.01 + 9.05) == pytest.approx([0.45 * 3e10 * 1e9 * 0.01])


@pytest.fixture(scope="module")
def power_law(tmp_path_factory):
    """Each kind of evidence, where 0.001 (Sa / 0.4)⁻² is the rate and E2 is 0.4 g."""
    folder = tmp_path_factory.mktemp("power")
    levels_g = np.geomspace(0.004, 45, 12).round(4)
    (folder / "hazard.csv").write_text(
        f"lon,lat,{','.join(map(str, levels_g))}\n"
        f"117,27.1,{','.join(map(str, 0.001 * (levels_g / 0.4) ** -2))}\n"
    )
    bridges = [place(name, 200 * k, 0, **OLD) for k, name in enumerate(["curves", "runs", "typed"])]
    bridges.append(place("verdict", 700, 0, pier_ds=3, bearing_ds=2))
    study = ladder_study(
        folder,
        bridges,
        "[hazard]\ne2 = { return_period_years = 1000 }\n"
        'annual = { curves = "hazard.csv", ground = "soil" }\n'
        '[evidence]\ncurves = "curves.csv"\nresponses = "responses.csv"\noptions = "options.csv"\n',
        curves=example_curves().assign(id="curves"),
        responses=example_responses(np.random.default_rng(1), 7).assign(id="runs", level="E2"),
        options=[{"id": "verdict", "option": "jacket", "cost": 1, "pier_ds": 2}],
    )
    study, findings = load_study(study), Findings()
    inputs = read_inputs(study, findings)
    appraisal = appraise(study, inputs, detour_table(inputs.detours, 4), findings)
    field = CorrelatedField(*inputs.bridges[["lon", "lat"]].to_numpy().T, 25.7)
    pool = build_pool(
        pickle.loads(pickle.dumps(inputs.annual)),
        lambda sa1_g: ndtr(np.log(sa1_g / 0.5) / 0.6),
        np.full(4, 0.6),
        field,
        np.random.default_rng(0),
    )
    return appraisal, pickle.loads(pickle.dumps(pool))


def test_annual_rates_under_a_power_law_are_the_closed_form(power_law):
    appraisal, pool = power_law
    evidence = appraisal.loss_evidence["annual"].take(np.arange(4))
    assert evidence.kind.tolist() == ["fragility", "responses", "screening", "states"]

    def closed_form(median_g, beta):
        return 0.001 * (median_g / 0.4) ** -2 * np.exp(2 * beta**2)

    def rates(name, own=evidence):
        return own.expected(name, own.long_run_probabilities(pool.shaking, np.arange(own.count)))

    medians_g = next(evidence.take(np.array([2])).parts_of(Screening))[1].medians_g[0]
    assert rates("damaged")[2] == pytest.approx(closed_form(medians_g[0], 0.6), rel=0.003)
    assert rates("collapsed")[2] == pytest.approx(closed_form(medians_g[3], 0.6), rel=0.003)
    assert rates("collapsed")[3] == pytest.approx(closed_form(0.4 * 1.5**1.5, 0.12), rel=0.003)
    _, curves = next(evidence.parts_of(FragilityCurves))
    pier_only = np.where(np.arange(6)[:, None] == 1, curves.medians_g, np.inf)
    piers = evidence.of(replace(curves, medians_g=pier_only), 1)
    assert rates("collapsed", piers) == pytest.approx([closed_form(1.3, 0.55)], rel=0.01)


def test_small_sets_average_to_the_annual_means_with_every_retrofit(power_law):
    appraisal, pool = power_law
    evidence, site = appraisal.loss_evidence["annual"], appraisal.variants["bridge"].to_numpy()
    rng = np.random.default_rng(2)
    sets = [pool.draw(40, rng) for _ in range(400)]
    assert not sets[0].block.any() and sets[0].ruptures["magnitude"].between(5, 8).all()
    sa1_g, z, weight = (
        np.concatenate([getattr(own, name) for own in sets])
        for name in ("sa1_g", "capacity_z", "weight")
    )
    days = evidence.sampled("closure_days", evidence.sample(sa1_g[:, site], z[:, site]))
    exact = evidence.expected("closure_days", evidence.long_run_probabilities(pool.shaking, site))
    assert weight @ days / len(sets) == pytest.approx(exact, rel=0.1)
    assert (weight @ days).sum() / len(sets) == pytest.approx(exact.sum(), rel=0.02)


def test_states_and_responses_follow_the_shaking(power_law):
    appraisal, _ = power_law
    rows = np.flatnonzero(np.isin(appraisal.evidence["E2"].kind, ["states", "responses"]))
    at_e2, annual = (appraisal.loss_evidence[name].take(rows) for name in ("E2", "annual"))

    def days(evidence, sa1_g):
        return evidence.expected("td_days", evidence.probabilities(np.full(len(rows), sa1_g)))

    assert annual.expected("damaged", annual.probabilities(np.full(len(rows), 0.03))).max() < 1e-6
    likeliest = [own.probabilities(np.full(len(rows), 0.4)).likeliest for own in (at_e2, annual)]
    for row, (given, found) in enumerate(zip(*likeliest, strict=True)):
        assert annual.outcome(row, found).joint == at_e2.outcome(row, given).joint
    assert days(annual, 0.4) == pytest.approx(days(at_e2, 0.4), rel=0.2)
    assert (days(annual, 0.25) < days(annual, 0.4)).all()
    assert (days(annual, 0.4) < days(annual, 0.65)).all()
    names = appraisal.variants.iloc[rows][["id", "option"]].to_numpy().tolist()
    before, after = names.index(["verdict", ""]), names.index(["verdict", "jacket"])
    for sa1_g in (0.25, 0.4, 0.9):
        assert days(annual, sa1_g)[after] < days(annual, sa1_g)[before]
