"""From a bridge file to a study's evidence, as a user runs it."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from cases import command, ladder_study, place, read_csv
from girders import PIERS, PLATE, chirp_g, content, motion, needs_opensees
from scipy.special import ndtr

import spanwise
from spanwise.assessment.dynamics import runner
from spanwise.data.problems import Findings, InputError
from spanwise.data.records import at2_text, read_record
from spanwise.time_history.bridge_file import load_bridge
from spanwise.time_history.evidence import sections_table, state_curves
from spanwise.time_history.job import analyse

SPECTRUM = {"zone_pga_g": 0.2, "zone_tg_s": 0.4, "site_class": "II", "category": "B"}
QUICK = {"dt_s": 0.01, "quiet_s": 0, "check_step": False}
SEATS = {"name": "Wider seats", "cost": 1000, "seat_extension_mm": 1000}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(own)}" for key, own in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def bridge_file(folder, peaks_g=(0.8, 0.9), **changes):
    """Write a span on its bearings, and a made-up record for each peak."""
    (folder / "records").mkdir(exist_ok=True)
    for number, peak_g in enumerate(peaks_g):
        text = at2_text(f"Made up, {number}, 0", chirp_g(peak_g, 3, number), 0.01)
        (folder / "records" / f"r{number}.AT2").write_text(text)
    motions = {"records": "records", "levels": "e2", "ratios": [1]}
    tables = content(content(id="007", motions=motions, analysis=QUICK), **changes)
    path = folder / "bridge.toml"
    path.write_text("\n".join(f"{key} = {toml(own)}" for key, own in tables.items()))
    return path


def without_opensees(tmp_path, monkeypatch, code):
    """Put a stand-in before OpenSeesPy on the path of the solver's process."""
    (tmp_path / "openseespy").mkdir()
    (tmp_path / "openseespy" / "__init__.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def test_spectrum_command(tmp_path):
    (tmp_path / "r.txt").write_text("acceleration (m/s2)\n" + "9.80665\n" * 2000)
    done = command("spectrum", tmp_path / "r.txt", "--periods", "0,1", "--dt", 0.005)
    assert read_csv(done.out).to_numpy() == pytest.approx(np.array([[0, 1], [1, 1.8545]]), 1e-3)
    assert done.out.startswith("period_s,sa_g\n")
    for bad in (["--periods", "1;2"], ["--periods", "-1"], ["--damping", 5], ["--component", 2]):
        assert command("spectrum", tmp_path / "r.txt", "--dt", 0.005, *bad).code == 2


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"deck": {"widht_m": 9}}, "'deck.widht_m' is unknown. Did you mean 'width_m'"),
        ({"deck": {"spans_m": [20000]}}, "'deck.spans_m.1' cannot be 20000"),
        ({"deck": {"spans_m": [20, 20]}}, r"Add \[piers\]"),
        ({"deck": {"spans_m": [20] * 2}, "piers": PIERS | {"height_m": [5, 6]}}, "each of 1 piers"),
        (
            {"bearings": PLATE | {"type": "pot"}},
            "'bearings.type' cannot be 'pot'. Write type as plate",
        ),
        ({"bearings": PLATE | {"rubber_mm": 0.06}}, "rubber_mm' cannot be 0.06"),
        ({"supports": [{"at": 2, "shear_keys": {}}]}, "Number supports from 0 to 1"),
        ({"retrofits": [SEATS, SEATS]}, "its own name"),
        ({"retrofits": [{"name": "x", "cost": 1}]}, "Give it a jacket"),
        ({"motions": {"levels": ["e1", "e2"]}}, "Give a spectrum"),
        ({"motions": {"spectrum": SPECTRUM | {"site_class": "V"}}}, "site_class as one of"),
        ({"uncertainty": {"spreads": {"dampng": 0.1}}}, "Did you mean 'damping'"),
        ({"other_ages_years": [50]}, "needs an exposure"),
    ],
)
def test_mistakes_in_a_bridge_file_are_named(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        load_bridge(bridge_file(tmp_path, **changes))


def test_elastic_piers_are_for_isolated_bridges_alone(tmp_path):
    def load(**changes):
        elastic = {"deck": {"spans_m": [20, 20]}, "piers": PIERS, "analysis": {"piers": "elastic"}}
        return load_bridge(bridge_file(tmp_path, **elastic, **changes))

    isolators = PLATE | {"type": "isolation"}
    assert load(bearings=isolators).analysis.piers == "elastic"
    for changes, which in (
        ({}, "as it stands"),
        ({"bearings": isolators, "supports": [{"at": 1, "bearings": {"type": "fixed"}}]}, "as it"),
        ({"bearings": isolators, "retrofits": [SEATS | {"bearings": PLATE}]}, "with 'Wider seats'"),
    ):
        with pytest.raises(InputError, match=f"clause 4.2.2 .* {which}"):
            load(**changes)


def test_defaults_are_shown(tmp_path):
    findings = Findings()
    load_bridge(bridge_file(tmp_path), findings)
    assert "plate bearings.friction = 0.2" in findings.assumptions
    assert not any("ratios" in text or "spreads" in text for text in findings.assumptions)
    assert not any("gap_mm" in text for text in findings.assumptions)  # Which the file gives.


def test_the_usual_spreads_are_counted(tmp_path):
    findings = Findings()
    load_bridge(bridge_file(tmp_path, uncertainty={"spreads": {"damping": 0.1}}), findings)
    assert "uncertainty.spreads: the usual values for 21 parameters" in findings.assumptions


def test_section_limits_never_rise_with_age_or_pass_the_standards(tmp_path):
    jacket = {"name": "j", "cost": 1, "jacket": {"material": "steel", "thickness_mm": 20}}
    path = bridge_file(
        tmp_path,
        deck={"spans_m": [20, 20]},
        piers=PIERS | {"hoop_loss": 0, "columns": 1, "height_m": 12},
        exposure="splash",
        other_ages_years=[100],
        retrofits=[jacket],
    )
    table = sections_table(load_bridge(path), Findings()).query("direction == 'along'")
    new, jacketed, old = table.itertuples()
    assert old.ultimate_per_m > new.ultimate_per_m  # As in Ma et al.'s Table 2.
    limits = [float(own.drift_limits_pct.split()[-1]) for own in (old, new, jacketed)]
    assert limits[0] <= limits[1] < limits[2] == 5.6


def test_curves_recover_the_medians_that_made_the_states():
    im_g = np.repeat([0.1, 0.2, 0.4, 0.8], 400)
    shaking = im_g * np.exp(0.4 * np.random.default_rng(1).normal(size=len(im_g)))
    states = 1 + (shaking[:, None] > [0.2, 0.5]).sum(axis=1)
    medians_g, beta, notes = state_curves(im_g, states, 4, None)
    assert [*medians_g[:2], beta] == pytest.approx([0.2, 0.5, 0.4], rel=0.06)
    assert notes == ["DS4 DS5 reached in no run"]
    assert ndtr(np.log(0.8 / medians_g[2:]) / beta) == pytest.approx([0.5 / 400] * 2)


def test_damage_that_falls_with_shaking_still_gives_curves():
    medians_g, beta, _ = state_curves(np.repeat([0.2, 0.4], 2), np.array([2, 2, 1, 1]), 1, None)
    assert (medians_g[0], beta) == (pytest.approx(0.08**0.5), 0.5)


def test_preparing_needs_no_opensees_and_running_says_that_it_does(tmp_path, monkeypatch):
    without_opensees(tmp_path, monkeypatch, "raise ImportError('not here')")
    (tmp_path / "site.csv").write_text("period_s,sa_g\n0.1,1\n2,0.05\n")
    target = {"file": "site.csv", "sa1_g": 0.2}
    motions = {"e2": target, "count": 2, "period_range_s": [0.999, 1.001]}
    path = bridge_file(tmp_path, (0.2, 0.3, 0.001), motions=motions)
    assert command("analyse", path, "--prepare", "--out", tmp_path / "out").code == 0
    chosen = read_csv(tmp_path / "out" / "records.csv")
    assert (list(chosen["record"]), list(chosen["sa1_g"].round(3))) == (["r0", "r1"], [0.2, 0.2])
    written = read_record(tmp_path / "out" / "e2-002-X.AT2").horizontal_g[0]
    assert written == pytest.approx(chosen["scale"][1] * chirp_g(0.3, 3, 1), abs=1e-6)
    done = command("analyse", path, "--out", tmp_path / "run", "--no-cache")
    assert (done.code, "not here" in done.err, "[opensees]" in done.err) == (2, True, True)
    assert not (tmp_path / "run").exists()


def test_synthetic_components_take_their_ratios_and_each_level_its_strength(tmp_path):
    made = {"records": [], "synthetic": True, "count": 1, "duration_s": 10, "ratios": [0.5, 1]}
    plan = made | {"levels": ["e1", "e2"], "spectrum": SPECTRUM, "period_range_s": [0.2, 2]}
    result = analyse(bridge_file(tmp_path, motions=plan), prepare=True)
    assert list(result.tables["records"]["sa1_g"]) == pytest.approx([0.086, 0.26], rel=0.15)
    (strong,) = result.record_sets["e2"].motions
    along, across, up = np.sqrt((strong.acceleration_g**2).sum(axis=1))
    assert (along / across, up) == (pytest.approx(0.5, rel=0.25), 0)
    assert "Clause 4.2.4 asks for 7" in result.summary["warnings"][-1]


def test_a_run_that_times_out_is_no_collapse_and_is_not_kept(tmp_path, monkeypatch):
    without_opensees(tmp_path, monkeypatch, "import time; time.sleep(60)")
    monkeypatch.setitem(runner._SOLVER, "attempt_limit_s", 0.05)
    bridge = load_bridge(bridge_file(tmp_path))
    with pytest.raises(InputError, match="had not finished"):
        runner.run(bridge.structure, motion(chirp_g(0.1)), bridge.analysis.settings)
    with pytest.raises(InputError, match="had not finished"):
        analyse(bridge, cache=tmp_path / "cache")
    assert not list(tmp_path.glob("cache/*"))


def test_a_solver_that_dies_is_a_failed_run(tmp_path, monkeypatch):
    without_opensees(tmp_path, monkeypatch, "import os; os._exit(70)")
    bridge = load_bridge(bridge_file(tmp_path))
    found = runner.run(bridge.structure, motion(chirp_g(0.1)), bridge.analysis.settings)
    assert (found.status, found.attempts, "code 70" in found.note) == ("failed", 3, True)
    assert {row["collapsed"] for row in found.demands} == {"yes"}


@needs_opensees
def test_a_run_that_fails_is_retried_and_then_counted_as_lost(tmp_path, monkeypatch):
    solve = runner._solve

    def hard_to_please(job, folder):
        """Ask the impossible of r0 always, and of r1 at the first attempt."""
        if "shaking" in job and (max(job["shaking"][0][6:-2]) > 0.05 or job["dt_s"] == 0.01):
            job |= {"tolerance_kn": -1.0, "rescue_tolerance_m": -1.0, "iterations": 2}
        return solve(job, folder)

    monkeypatch.setattr(runner, "_solve", hard_to_please)
    path = bridge_file(tmp_path, (0.1, 0.01))
    done = command("analyse", path, "--out", tmp_path / "out", "--no-cache", "--workers", 1)
    runs = read_csv(tmp_path / "out" / "runs.csv")
    assert list(zip(runs["status"], runs["attempts"], strict=True)) == [("failed", 3), ("done", 2)]
    assert (
        done.code == 1
        and "r0 at E2, 0 years" in done.err
        and "no convergence at 0.00 s, after 3 attempts" in done.err
    )
    assert read_csv(tmp_path / "out" / "states.csv")["bearing_ds"].tolist() == [5]


@needs_opensees
def test_a_stopped_job_resumes_and_a_cluster_gives_the_same_tables(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    path = bridge_file(tmp_path, (0.6, 0.7, 0.8), uncertainty={})

    def stop(step, done, total):
        if (step, done) == ("Time histories", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyse(path, cache=tmp_path / "cache", processes=1, progress=stop)
    started, call = [], subprocess.call
    monkeypatch.setattr(subprocess, "call", lambda *a, **k: started.append(a) or call(*a, **k))
    resumed = analyse(path, cache=tmp_path / "cache", processes=1)
    assert len(started) == 1
    assert resumed.tables["samples"]["unit_weight"].nunique() == 3

    local = {"processes": False, "dashboard_address": None, "protocol": "inproc://"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        there = analyse(path, cache=False, scheduler=cluster.scheduler.address)
    pd.testing.assert_frame_equal(there.tables["demands"], resumed.tables["demands"])


def planned(folder, evidence):
    """Run a study of one modern bridge, which screening finds no fault with."""
    facts = {"year_built": 2010, "spans": 1, "max_span_m": 20, "replacement_cost": 1e6}
    plan = 'budget = 5000\nmodel = "independent"\nquestions = false'
    extra = f"[hazard]\ne2 = {{ sa1_g = 0.45 }}\n[plan]\n{plan}\n[evidence]\n{evidence}"
    study = ladder_study(folder / "study", [place("007", 500, 0, road="Main Road", **facts)], extra)
    return spanwise.run(study, threads=1, cache=False).bridges.iloc[0]


@needs_opensees
def test_ida_gives_curves_that_a_study_takes(tmp_path):
    ida = {"levels_g": [0.05, 0.3, 0.6]}
    path = bridge_file(tmp_path, motions={"levels": []}, ida=ida, retrofits=[SEATS])
    result = analyse(path, tmp_path / "out", processes=1)
    curves = result.tables["curves"].query("component == 'bearing'").set_index("option")
    assert 0.05 < curves["ds2_g"][""] < 0.6 < curves["ds2_g"]["Wider seats"]
    assert (tmp_path / "out" / "curves.png").exists()
    bridge = planned(tmp_path, 'curves = "../out/curves.csv"\noptions = "../out/options.csv"')
    assert bridge["evidence"] == "fragility"


@needs_opensees
def test_real_records_change_a_plan(tmp_path, shared_data):
    records = [str(path) for path in sorted((shared_data / "at2").glob("RSN1[67]?_*.AT2"))]
    target = {"spectrum": SPECTRUM, "e2": {"sa1_g": 0.45}}
    motions = {"records": records, "count": 3, "keep": 0.7} | target
    path = bridge_file(
        tmp_path,
        bearings=PLATE | {"width_mm": 200, "edge_mm": 10, "friction": 0.1},
        motions=motions,
        retrofits=[SEATS],
    )
    done = command("analyse", path, "--out", tmp_path / "out", "--workers", 1)
    assert done.out.startswith("6 runs: 6 finished")
    before = planned(tmp_path, "")
    after = planned(tmp_path, 'responses = "../out/responses.csv"\noptions = "../out/options.csv"')
    assert before["evidence"] == "screening" and before["option"] == ""
    assert (after["evidence"], after["option"]) == ("responses", "Wider seats")
    assert after["grade_after"] < after["grade"]
