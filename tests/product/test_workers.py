"""Caching, resuming, and a real Dask cluster on this machine."""

import os
import re
import signal
import socket

import pytest
from cases import OLD, command, ladder_study, place

import spanwise
from spanwise.planning.questions import TABLES as ANSWERS
from spanwise.runtime.files import csv_text

TABLES = ("bridges", "plan", "days", "districts", "exceedance", "critical_sets")


def tables(results):
    return [results.summary, *(csv_text(getattr(results, name)) for name in TABLES)]


@pytest.fixture
def study(tmp_path):
    bridges = [place("a", 500, 0, **OLD), place("b", 500, 500, **OLD)]
    extra = (
        "[hazard]\ne2 = { sa1_g = 0.6, sigma_ln = 0.4 }\n[plan]\nbudget = 0\nearthquakes = "
        "20\n[congestion]\n"
        "earthquakes = 3\n"
    )
    return ladder_study(tmp_path, bridges, extra)


def run_noting_steps(study, **keys):
    steps = {}
    results = spanwise.run(
        study,
        cache=study.parent / "cache",
        progress=lambda step, done, _: steps.setdefault(step, done),
        **keys,
    )
    return results, steps


def test_a_new_budget_recomputes_only_the_plan(study):
    run_noting_steps(study)
    study.write_text(study.read_text().replace("budget = 0", "budget = 300_000"))
    results, steps = run_noting_steps(study)
    assert len(results.plan) and "Choosing the plan" in steps
    assert not [step for step in steps if re.search("Reading|today|alone|Shares|Modelling", step)]
    assert tables(results) == tables(spanwise.run(study, cache=False))


def test_a_changed_input_or_a_damaged_cache_is_recomputed(study):
    first, _ = run_noting_steps(study)
    for entry in (study.parent / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:20])
    assert tables(run_noting_steps(study)[0]) == tables(first)
    trips = study.parent / "trips.csv"
    trips.write_text(trips.read_text().replace("600", "300"))
    assert run_noting_steps(study)[0].summary["delay_hours_before"] == pytest.approx(
        first.summary["delay_hours_before"] / 2
    )


def test_an_interrupted_run_resumes(study):
    def interrupt(step, done, _):
        if step == "Earthquakes, E2, today" and done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        spanwise.run(study, cache=study.parent / "cache", progress=interrupt)
    results, steps = run_noting_steps(study)
    assert steps["Earthquakes, E2, today"] == 7
    assert tables(results) == tables(spanwise.run(study, cache=False))


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as running,
        distributed.Client(running, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_same_numbers(cluster, study):
    keys = {"budget": 300_000, "cache": False, "questions": True}
    on_cluster = spanwise.run(study, scheduler=cluster.scheduler.address, **keys)
    here = spanwise.run(study, threads=1, **keys)
    assert tables(on_cluster) == tables(here) and len(here.answers.what_ifs)
    for name in ANSWERS:
        assert getattr(on_cluster.answers, name).equals(getattr(here.answers, name)), name


def test_the_same_numbers_when_every_worker_is_killed_mid_run(cluster, study):
    study.write_text(study.read_text() + "[sampling]\nearthquakes = 800\n")
    victims, killed_at = set(cluster.run(os.getpid).values()), []

    def kill(step, done, total):
        if step == "Earthquakes, E2, today" and done == 1:
            killed_at.append(total)
            for pid in victims:
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    results = spanwise.run(
        study,
        budget=300_000,
        scheduler=cluster.scheduler.address,
        cache=False,
        progress=kill,
    )
    assert killed_at and not victims & set(cluster.run(os.getpid).values())
    assert tables(results) == tables(spanwise.run(study, budget=300_000, cache=False))


def test_a_scheduler_that_does_not_answer(study, monkeypatch):
    monkeypatch.setattr("spanwise.runtime.workers._CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        done = command("run", study, "--out", study.parent / "out", "--scheduler", address)
    assert done.code == 2 and "--scheduler" in done.err
