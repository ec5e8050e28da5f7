"""Every number that a user gives has bounds, and what is beyond them is refused cheaply."""

import json
import subprocess
import sys

import pytest
from cases import OLD, command, ladder_study, place

import spanwise
from spanwise.assessment.ageing import Ageing
from spanwise.assessment.fuzzy import Fuzzy
from spanwise.assessment.traffic_capacity import TrafficCapacity
from spanwise.runtime.cache import file_digest
from spanwise.time_history.bridge_file import BridgeFile

CHECKED_BY_THEIR_OWN_RULES = {
    *(
        "area",
        "sa1_g",
        "sa03_g",
        "zone_pga_g",
        "zone_tg_s",
        "magnitude",
        "epicentre",
        "line",
        "between",
        "ground",
        "vs30",
    ),
    *("correlation", "closure_step", "joint_states", "system_states"),
}
SHAKEN = "[hazard]\ne2 = { sa1_g = 0.6 }\n"
TOO_MUCH = {
    "sampling.earthquakes = 1_000_000_000": "less than or equal to 100000",
    "plan.earthquakes = 1_000_000_000": "'plan.earthquakes' cannot be",
    "standard.recovery.pier.repair_days = [0, 1, 2, 3, 1e9]": "above 10,000",
    "demand.value_of_time = 1e300": "'demand.value_of_time' cannot be",
    "bridges.seismic_design_year = 90": "greater than or equal to 1000",
    "seed = 0x" + "f" * 9000: "bits in one number",
    "a." * 15_000 + "a = 1": "nested deeper",
    "[" + "'a' . " * 15_000 + "a]": "nested deeper",
    "x = “x”\n" + "a．" * 15_000 + "a = 1": "nested deeper",
    "".join(f"k{n}{'.a' * 60} = 1\n" for n in range(20_000)): "keys and values",
    "".join(f"k{n} = 1\n" for n in range(20_000)): "'k0' is unknown",
    'name = "' + '\\"' * 300_000: "not valid TOML",
}
CAPPED = """
import json, os, resource, sys, spanwise.api
used = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_AS, (used + 500 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
print(json.dumps([str(spanwise.check(path).errors[:9]) for path in sys.argv[1:]]))
"""


def unbounded(node, key=""):
    if isinstance(node, dict):
        lowest, highest = {"minimum", "exclusiveMinimum"}, {"maximum", "exclusiveMaximum"}
        if node.get("type") in ("number", "integer") and not (
            (lowest | {"ge", "gt"}) & node.keys() and (highest | {"le", "lt"}) & node.keys()
        ):
            yield key
        if "le" in node:  # Pydantic keeps the bounds of a parsed amount outside its choices.
            return
        for name, inner in node.items():
            if name == "properties":
                yield from (found for own in inner for found in unbounded(inner[own], own))
            else:
                yield from unbounded(inner, key)
    elif isinstance(node, list):
        yield from (found for inner in node for found in unbounded(inner, key))


@pytest.mark.parametrize("model", [spanwise.Study, BridgeFile, Ageing, Fuzzy, TrafficCapacity])
def test_every_number_has_both_bounds(model):
    assert set(unbounded(model.model_json_schema())) <= CHECKED_BY_THEIR_OWN_RULES


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_too_much_is_refused_within_a_cap_on_memory_and_time(tmp_path):
    paths = [tmp_path / f"{number}.toml" for number in range(len(TOO_MUCH))]
    for path, text in zip(paths, TOO_MUCH, strict=True):
        path.write_text(f"bridges.file = 'b.csv'\nroads = 'r.csv'\n{text}\n", encoding="utf-8")
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    for said, expected in zip(json.loads(done.stdout), TOO_MUCH.values(), strict=True):
        assert expected in said


@pytest.mark.parametrize("column", ["adt", "replacement_cost", "register_detour_km", "trips"])
def test_a_huge_cell_is_refused(tmp_path, column):
    study = ladder_study(tmp_path, [place("a", 500, 0, **{**OLD, column: 1e300})], SHAKEN)
    if column == "trips":
        (tmp_path / "trips.csv").write_text("origin,destination,trips\nwest,east,1e300\n")
    (error,) = spanwise.check(study).errors
    assert (error.row, error.column) == (2, column) and "from 0 to" in error.fix


@pytest.mark.parametrize(
    "line",
    [
        "run s --out o --threads 1000000000",
        "run s --out o --time-limit nan",
        "repair-order s t --crews 1000000000",
        "ageing splash --cover-mm 1e300",
        "ageing splash --medians 1,2,3,1e300",
    ],
)
def test_a_huge_option_is_refused(line):
    done = command(*line.split())
    assert done.code == 2 and line.split()[-2] in done.err


def test_the_hash_of_a_study_is_that_of_the_text_that_was_read(tmp_path):
    path = ladder_study(tmp_path, [place("a", 500, 0, **OLD)], SHAKEN)
    study = spanwise.load_study(path)
    path.write_text("changed")
    hashes = spanwise.run(study, budget=0, questions=False).summary["input_hashes"]
    assert hashes["study.toml"] == study.sha256 != file_digest(path)
