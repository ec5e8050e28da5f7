"""The papers' methods as a user meets them: the manual's examples, bad input, and a study."""

import ast
import json
import pkgutil
import re
import shlex
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from cases import OLD, command, ladder_study, place, read_csv
from matplotlib.image import imread

import spanwise
from spanwise.methods import write_worked_examples

DOCS = Path(__file__).parents[2] / "docs"
LIMITS = "--limits 1,1.182,2.7239,5.7239"


@pytest.fixture(autouse=True)
def worked(tmp_path):
    write_worked_examples(tmp_path)
    with chdir(tmp_path):
        yield


def run(line):
    return command(*shlex.split(line.removeprefix("spanwise ")))


def follow(page):
    """Run a page's examples, and return what each command printed."""
    text, printed = (DOCS / f"{page}.md").read_text(encoding="utf-8"), []
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).splitlines():
        done = run(line)
        assert done.code == 0, done.err
        for plot in re.findall(r"--plot (\S+)", line):
            assert imread(plot)[..., :3].std() > 0.05
        printed.append(done.out)
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, {})
    return printed


def test_fitting_page():
    zhao, stripes, ductility, curvature, _ = follow("fitting")
    zhao, limits = json.loads(zhao), np.array([1, 1.182, 2.7239, 5.7239])
    assert list(zhao)[:4] == ["a", "b", "beta", "medians"]
    assert [zhao["a"], zhao["b"], zhao["beta"]] == pytest.approx([1.48682, 1.15171, 0.5], abs=5e-6)
    assert zhao["at"][0]["exceedance"] == pytest.approx([0.5794, 0.4467, 0.0356, 0.0005], abs=5e-5)
    assert json.loads(stripes)["medians"] == pytest.approx((limits / 5) ** (1 / 1.15), rel=0.12)
    assert json.loads(f"[{ductility}]") == pytest.approx(limits, abs=3e-4)
    assert re.fullmatch(r"0.0016,0.002\d+,0.026,0.053\n", curvature)
    row = read_csv(Path("pier.csv")).iloc[0]
    assert [row.ds2_g, row.ds5_beta] == pytest.approx([0.27501, 0.5 / 1.15171], abs=1e-5)


def test_system_page():
    found = json.loads(*follow("system-fragility"))
    assert found["copula"] == "gumbel" and found["tau"] == pytest.approx(0.5, abs=0.03)
    at = {name: np.array(values) for name, values in found["at"][0].items()}
    assert at["second_order_low"] == pytest.approx(at["exceedance"], abs=1e-6)
    assert (at["first_order_low"] < at["exceedance"]).all()
    assert read_csv(Path("system_curves.csv"))["component"].tolist() == ["pier", "bearing"]


def test_ageing_page():
    history, surface = follow("ageing")
    last = read_csv(history).iloc[-1]
    assert [last.onset_years, last.area_loss, last.complete_median] == pytest.approx(
        [17, 0.49, 0.62 * 1.25], rel=0.01
    )
    medians = [age["medians"] for age in json.loads(surface)["ages"]]
    assert (np.diff(medians, axis=0) < 0).all()
    assert read_csv(Path("aged.csv"))["age_years"].tolist() == [0, 50, 100]


def test_fuzzy_page():
    found = json.loads(*follow("fuzzy"))
    along, across = (np.array(fit["medians"]) for fit in found["directions"].values())
    assert along / across == pytest.approx(1.5, rel=0.06) and found["medians"] == across.tolist()
    assert len(read_csv(Path("indices.csv"))) == len(read_csv(Path("fuzzy.csv")))


def test_capacity_page():
    joint, states, loss = map(read_csv, follow("traffic-capacity"))
    assert joint["control_speed_kmh"].round().tolist() == [45, 28, 19, 13, 5]
    assert states["capacity_share_joint_damaged"].round(2).tolist() == [0.79, 0.74, 0.32, 0.13, 0]
    assert loss["loss_mean"].is_monotonic_increasing
    assert loss.filter(like="p_lanes").mean(axis=1).tolist() == pytest.approx(
        loss["lane_share_mean"].tolist()
    )


def test_each_commands_curves_reach_a_grade_and_a_plan():
    both = f"{LIMITS.replace(' ', ' pier=')} --limits bearing=100,150,200,250"
    lines = {
        "fit": f"fragility fit zhao.csv {LIMITS}",
        "fuzzy": "fuzzy fuzzy.csv",
        "surface": "fragility surface ages.csv --limits-by-age limits_by_age.csv",
        "system": f"fragility system system.csv {both}",
    }
    said = {
        id: json.loads(run(f"{line} --at 0.7 --curves {id}_curves.csv --id {id} --im pga").out)
        for id, line in lines.items()
    }
    bare = dict.fromkeys(("joint_ds", "shear_key_ds"), "none")  # Or they would be screened.
    lacks = dict.fromkeys(("fit", "surface"), bare | {"bearing_ds": "none"}) | {"system": bare}
    study = ladder_study(
        Path(),
        [place(id, 200 * k + 100, 0, **OLD | lacks.get(id, {})) for k, id in enumerate(lines)],
        f"""
        [hazard]
        e2 = {{ sa1_g = 0.56 }}
        [evidence]
        curves = {[f"{id}_curves.csv" for id in lines]}
        sa1_per_pga = 0.8
        [ageing]
        year = {OLD["year_built"] + 50}
        horizon_years = 1
        [sampling]
        earthquakes = 32
        [plan]
        budget = 1e9
        model = "independent"
        target_grade = 2
        """,
    )
    bridges = spanwise.run(study, threads=1, questions=False).bridges.set_index("id")
    complete = [
        said["fit"]["at"][0]["exceedance"][3],
        said["fuzzy"]["at"][0]["transverse"][3],
        said["surface"]["ages"][1]["at"][0]["exceedance"][3],
        said["system"]["at"][0]["exceedance"][3],
    ]
    assert bridges["p_ds5"][list(lines)].tolist() == pytest.approx(complete, abs=0.003)
    assert (bridges["grade"] == 3).all() and (bridges["grade_after"] <= 2).sum() >= 3


def test_every_equation_is_listed_with_names_that_exist():
    tests = {
        node.name
        for path in (DOCS.parent / "tests" / "assessment").glob("test_*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef)
    }
    papers = (DOCS / "equations.md").read_text(encoding="utf-8").split("\n## ")[1:]
    for paper, (equations, tables) in zip(papers, [(5, 5), (23, 3), (14, 4), (5, 4)], strict=True):
        rows = [line.split("|")[1:-1] for line in paper.splitlines() if line.startswith("| ")][1:]
        assert [row[0].strip() for row in rows] == [
            *(f"Equation {n + 1}" for n in range(equations)),
            *(f"Table {n + 1}" for n in range(tables)),
        ]
        for _, _, function, test, reason in ([c.strip(" `") for c in row] for row in rows):
            if function or not reason:
                assert callable(pkgutil.resolve_name(f"spanwise.assessment.{function}"))
                assert test in tests


def test_a_spreadsheets_table_gives_the_same_fit():
    rows = Path("zhao.csv").read_text().replace(",", ";").replace(".", ",").splitlines()[1:]
    Path("t.csv").write_text("\r\n".join(["表 5", "PGA (g);位移延性比", *rows]), encoding="gb18030")
    assert run(f"fragility fit t.csv {LIMITS}").out == run(f"fragility fit zhao.csv {LIMITS}").out


@pytest.mark.parametrize(
    "line, table, messages",
    [
        (
            f"fragility fit t.csv {LIMITS}",
            "im,demand\n0,1\n0.2,\n0.3,-4\n",
            ["row 2, column im", "row 3, column demand", "row 4, column demand"],
        ),
        (f"fragility fit t.csv {LIMITS}", "im,drift\n1,1\n", ["no column 'demand'"]),
        (f"fragility fit stripes.csv {LIMITS}", "", ["stripes.csv", "6 collapses", "'stripes'"]),
        (f"fragility fit t.csv {LIMITS}", "pga,sa1,demand\n1,1,1\n2,2,2\n", ["both pga and sa1"]),
        (f"fragility fit t.csv {LIMITS} --im sa1", "pga,demand\n1,1\n2,2\n", ["no column 'im'"]),
        ("fragility fit zhao.csv --limits 1,2,3", "", ["--limits", "Give 4"]),
        ("fragility fit zhao.csv --limits 1,3,2,4", "", ["does not rise"]),
        (f"fragility fit zhao.csv {LIMITS} --beta 0", "", ["above 0"]),
        (f"fragility fit zhao.csv {LIMITS} --confidence 90", "", ["as 0.9"]),
        (f"fragility fit zhao.csv {LIMITS} --curves c.csv", "", ["--id"]),
        (f"fragility fit zhao.csv {LIMITS} --out zhao.csv", "", ["is an input"]),
        (
            f"fragility fit zhao.csv {LIMITS} --out o --curves o --id A --im pga",
            "",
            ["two results"],
        ),
        (f"fragility fit zhao.csv {LIMITS} --out o.json --plot p.bmp", "", [".png"]),
        (
            f"fragility fit zhao.csv {LIMITS} --curves c --id A --im pga --out t.csv/o",
            "",
            ["t.csv"],
        ),
        ("fragility system system.csv --limits pier=1,2,3,4", "", ["two components"]),
        (f"fragility system system.csv {LIMITS}", "", ["pier=1"]),
        ("fragility surface ages.csv", "", ["--limits-by-age"]),
        (
            "fragility surface ages.csv --limits-by-age t.csv",
            "age,slight,moderate,extensive,complete\n0,1,2,2,4\n0,1,2,3,4\n",
            ["row 2, column extensive", "row 3, column age"],
        ),
        (
            "fuzzy t.csv",
            "im,direction,bearing_mm,global_index\n0.1,up,20,\n",
            ["row 2, column direction", "row 2, column global_index", "no column 'pier_index'"],
        ),
        (
            "fragility curvature t.csv --first-yield-per-m 0.0016",
            "curvature_per_km,moment_knm\n0,0\n1.6,50\n26,70\n53,60\n",
            ["no column 'curvature'"],
        ),
        ("ageing splsh", "", ["'splash'"]),
        ("ageing splash --cover-mm -5", "", ["--cover-mm", "greater than"]),
        ("ageing splash --model t.csv", "cover_mm: 40", ["not valid TOML"]),
        (
            "capacity loss t.csv --medians 1,2,3,4 --beta 0.5",
            "im,entry_joint_m,exit_joint_m\n0.2,50,0.05\n",
            ["row 2, column entry_joint_m", "metres"],
        ),
        ("examples .", "", ["exists already"]),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(line, table, messages):
    Path("t.csv").write_text(table)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = run(line)
    assert done.code == 2 and not done.out
    assert all(message in done.err for message in messages), done.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
