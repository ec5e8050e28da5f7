import re
import subprocess
import sys

import pytest
from cases import OLD, command, ladder_study, place, read_csv

import spanwise
from spanwise.configs.messages import catalogue
from spanwise.data.messages import translated
from spanwise.outputs.sheet.explanation import explain_bridge


def test_grade_as_a_real_process(tmp_path):
    (tmp_path / "t.csv").write_text("id,pier_ds,bearing_ds\n岷江,2,2\n0012,,\n", encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "spanwise", "grade", "t.csv"],
        cwd=tmp_path,
        capture_output=True,
        check=True,
    )
    header, first, second = done.stdout.decode().splitlines()
    assert header == "id,q1,td_days,repair_cost_ratio,r_q,r_t,r_c,r_w,grade"
    assert (
        first.startswith("岷江,0.78,7.94,0.19937,")
        and second.startswith("0012,0.93,0.07,")
        and second.endswith(",1")
    )


def test_optimize(tmp_path):
    path = tmp_path / "o.csv"
    path.write_text(
        "id,option,cost,benefit\nK12+300,x,60000000,10\nK12-300,x,40000001,9\n012,x,30000000,1\n"
    )
    done = command("optimize", path, "--budget", "100000000")
    assert (
        done.out == "id,option,cost,benefit\n012,x,30000000,1\nK12+300,x,60000000,10\n"
        and "optimal" in done.err
    )
    for budget in ("-1", "lots", "nan"):
        assert command("optimize", path, "--budget", budget).code == 2
    assert command("optimize", path, "--budget", 1, "--out", path).code == 2
    path.write_text(
        "id,option,cost,benefit,compulsory\n" + "".join(f"{b},x,100,1,yes\n" for b in "abc")
    )
    done = command("optimize", path, "--budget", 250)
    assert (done.code, done.out) == (3, "") and "shortfall of 50" in done.err


def test_check_lists_every_problem_in_every_file(tmp_path):
    extra = (
        '[hazard]\ne2 = { file = "absent.xml" }\ne1 = { sa1_g = 15 }\n[plan]\nbudgit = 5\n'
        'options = "options.csv"\n'
    )
    study = ladder_study(
        tmp_path,
        [place("a", 500, 0, pier_ds=0)],
        extra,
        options=[{"id": "z", "option": "x", "cost": -1}],
    )
    (tmp_path / "trips.csv").write_text("origin,destination,trips\nwest,nowhere,5\n")
    done = command("check", study)
    assert done.code == 2
    for expected in (
        "'plan.budgit' is unknown. Did you mean 'budget'",
        "'hazard.e1.sa1_g' cannot be 15",
        "absent.xml: there is no such file",
        "bridges.csv, row 2, column pier_ds: '0'",
        "trips.csv, row 2, column destination: 'nowhere' is not a zone",
        "options.csv, row 2, column cost",
        "options.csv, row 2, column id",
    ):
        assert done.err.count(expected) == 1, expected
    assert (
        command("run", study, "--out", tmp_path / "out").code == 2
        and not (tmp_path / "out").exists()
    )


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("name = oops", "not valid TOML"),
        ("bridges = 'b'\nroads = 'r'\nhazard.e2 = { sa1_g = 3, unit = 'm/s2' }", "Remove unit"),
        ("[bridges]\nfiel = 'b.csv'", "Did you mean 'file'"),
        ("bridges = 5\nroads = []", "'bridges' cannot be 5"),
        ("bridges = 'b'\nroads = 'r'\n[plan]\nmodel = 'networks'", "independent"),
        ("bridges = 'b'\nroads = 'r'\n[[scenarios]]\nname = 'x'\nsa1 = 1", "Did you mean 'sa1_g'"),
        (
            "bridges = 'b'\nroads = 'r'\n[demand]\nzones = { file = 'z', csr = 'x' }",
            "Did you mean 'crs'",
        ),
        ("bridges = 'b'\nroads = 'r'\n[plan]\ntarget_grade = 7", "grade from 1 to 4"),
    ],
)
def test_bad_studies(tmp_path, text, fault):
    (tmp_path / "s.toml").write_text(text)
    done = command("check", tmp_path / "s.toml")
    assert done.code == 2 and fault in done.err


def test_compulsory_bridges_beyond_the_budget_write_nothing(tmp_path):
    study = ladder_study(
        tmp_path, [place("a", 500, 0, e2_sa1_g=0.6, **OLD)], '[plan]\ncompulsory = ["a"]\n'
    )
    done = command("run", study, "--out", tmp_path / "out", "--budget", 100)
    assert done.code == 3 and "shortfall" in done.err and not (tmp_path / "out").exists()


def test_detours_needs_only_bridges_and_roads(tmp_path):
    study = ladder_study(tmp_path, [place("a", 500, 0)], '[hazard]\ne2 = { file = "absent.xml" }\n')
    table = read_csv(command("detours", study).out)
    assert table.round(2).iloc[0, :4].to_dict() == {
        "id": "a",
        "status": "detour",
        "detour_min": 1,
        "detour_km": 1,
    }


def test_explain_shows_the_arithmetic_of_the_results(example):
    for row in example.results.bridges.drop_duplicates("evidence").itertuples():
        text = explain_bridge(example.results.study, example.results.baseline, row.id)
        assert (
            f"= {row.r_w:.4f}: grade {row.grade} (8.0.4)" in text
            and f"= {row.td_days:.2f} days (6.3.2)" in text
        )
        assert "Table 5.2.2" in text and "equation 7.2.1" in text
        if row.evidence == "responses":  # Its table of units is translated, headings and all.
            chinese = "".join(translated(line, catalogue("zh")) for line in text.parts)
            assert "Peak drift, %: mean" in text
            assert not re.search("pier|bearing|mean|drift|limit|_ds", chinese)


def test_explain_on_the_command_line(tmp_path):
    study = ladder_study(tmp_path, [place("a", 500, 0, pier_ds=2)])
    assert "grade 2 (8.0.4)" in command("explain", study, "a").out
    assert command("explain", study, "nonesuch").code == 2


def test_init_never_overwrites(tmp_path):
    (tmp_path / "bridges.csv").write_text("mine")
    assert command("init", tmp_path).code == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("bridges.csv", "mine")
    ]


def test_assign(shared_data):
    folder = shared_data / "tntp/SiouxFalls"
    done = command(
        "assign", folder / "SiouxFalls_net.tntp", folder / "SiouxFalls_trips.tntp", "--gap", "1e-10"
    )
    table = read_csv(done.out)
    assert list(table) == ["from", "to", "flow", "time"]
    assert table["flow"] @ table["time"] == pytest.approx(7_480_225.34, abs=0.1)


def test_one_id_is_not_read_letter_by_letter(tmp_path):
    bridges = [place(id, x, 0, **OLD) for id, x in (("1", 200), ("2", 500), ("12", 800))]
    study = ladder_study(
        tmp_path, bridges, "[hazard]\ne2 = { sa1_g = 0.8 }\n[plan]\nbudget = 1e9\n"
    )
    with spanwise.Planner(study) as planner:
        assert sorted(planner.plan().plan["id"]) == ["1", "12", "2"]
        for ids in ("12", 12, [12], iter(["12"])):
            assert sorted(planner.plan(force_out=ids).plan["id"]) == ["1", "2"]
        assert planner.plan(force_in="12", force_out=[1, 2]).plan["id"].tolist() == ["12"]
        assert planner.why(12).text == planner.why("12").text


def test_help_needs_none_of_the_engine_and_cuts_nothing_off():
    script = "import sys, spanwise.cli; print(*sorted(sys.modules))"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "typer" in loaded.split() and not {"numpy", "pydantic"} & set(loaded.split())
    shown = command("--help").out
    assert "Make a plan:" in shown and "..." not in shown.partition("\n")[2]


def test_help_lists_every_choice():
    from spanwise.assessment.ageing import EXPOSURES
    from spanwise.assessment.copulas import FAMILIES
    from spanwise.outputs.maps import LAYERS

    choices = {"ageing": EXPOSURES, "fragility system": FAMILIES, "print-map": LAYERS}
    for words, names in choices.items():
        assert all(name in command(*words.split(), "--help").out for name in names)
