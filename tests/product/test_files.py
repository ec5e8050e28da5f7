"""Nobody's file is overwritten, and results are swapped whole whatever stops the process."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import geopandas as gpd
import openpyxl
import pytest
from cases import OLD, command, ladder_study, place

import spanwise
from spanwise.outputs.saved import saved_summary
from spanwise.runtime.files import results_folder, write_files

RELEASES = sorted((Path(__file__).parents[1] / "releases").glob("[0-9]*.zip"))
SHAKEN = "[hazard]\ne2 = { sa1_g = 0.6, annual_rate = 0.0004 }\n"
PLAN = "[plan]\nyearly_budgets = [1e9]\nfirst_year = 2026\nquestions = false\n"
SET = ("a.csv", "b.txt", "summary.json")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def contents(folder):
    return {path.name: path.is_dir() or path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    study = ladder_study(folder, [place("12", 500, 0, **OLD)], SHAKEN + PLAN)
    (folder / "states.csv").write_text("id,pier_ds\n12,4\n")
    return folder, spanwise.run(study, folder / "res")


@pytest.fixture
def results(made, tmp_path, monkeypatch):
    """The results of a study, with the study and their folder ``res`` in the current folder."""
    shutil.copytree(made[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return made[1]


@pytest.mark.parametrize(
    "line",
    [
        "grade states.csv --study study.toml --out study.toml",
        "what-if . 12 --out study.toml",
        "repair-order . states.csv --crews 1 --out study.toml",
        "detours . --out mine.xlsx",
        "sheet . 12 --out mine.xlsx",
        "compare res res --out res/days.csv",
        "workbook res --out mine.xlsx",
        "print-map res --out mine.pdf",
        "ageing splash --out new.csv --plot mine.pdf",
        "run . --out other",
        "run . --out .",
        "demo --out other",
    ],
)
def test_no_command_replaces_somebodys_file(results, line):
    Path("other").mkdir()
    for name in ("mine.xlsx", "mine.pdf", "other/bridges.csv"):
        Path(name).write_text("mine")
    folders = [Path(), Path("res"), Path("other")]
    before = list(map(contents, folders))
    done = command(*line.split())
    assert done.code == 2 and "another place" in done.err
    assert list(map(contents, folders)) == before


def test_a_result_is_replaced_until_somebody_edits_it(results):
    (out := Path("grades.csv")).touch()
    for state in (2, 3):
        Path("states.csv").write_text(f"id,pier_ds\nds{state},{state}\n")
        assert command("grade", "states.csv", "--out", out).code == 0
        assert f"ds{state}" in out.read_text()
    for edited in (out, Path("res/plan.csv")):
        edited.write_text(edited.read_text() + "my note\n")
    assert command("grade", "states.csv", "--out", out).code == 2
    with pytest.raises(spanwise.InputError, match="plan.csv: .* changed since"):
        spanwise.write_results(results, "res")


def test_a_geopackage_may_be_opened_but_a_layer_of_ones_own_is_kept(results):
    with closing(sqlite3.connect("res/results.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")  # As QGIS does.
    Path("res/results.gpkg-wal").touch()
    spanwise.write_results(results, "res")
    assert not Path("res/results.gpkg-wal").exists()
    gpd.read_file("roads.geojson").to_file("res/results.gpkg", layer="mine")
    with pytest.raises(spanwise.InputError, match="results.gpkg"):
        spanwise.write_results(results, "res")


@pytest.mark.parametrize("archive", RELEASES, ids=lambda path: path.stem)
def test_the_results_of_each_release_are_known_as_spanwises_own(made, archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    shutil.copytree(tmp_path / "results", mixed := tmp_path / "mixed")
    spanwise.write_results(made[1], tmp_path / "results")
    assert saved_summary(tmp_path / "results")["bridges"] == 1
    shutil.copy(tmp_path / "bridges.csv", mixed)
    with pytest.raises(spanwise.InputError, match="bridges.csv"):
        spanwise.write_results(made[1], mixed)


def write_set(folder, text):
    with results_folder(folder, "run", []) as stage:
        for name in SET:
            (stage / name).write_text(f'{{"format_version": "{text}"}}')


def stop_after(moves, stop, monkeypatch):
    replace, done = Path.replace, []

    def stopping(path, target):
        done.append(replace(path, target))
        if len(done) == moves:
            stop()

    monkeypatch.setattr(Path, "replace", stopping)


def assert_whole(folder):
    assert sorted(os.listdir(folder)) == [".run.spanwise", *SET]
    assert len({(folder / name).read_text() for name in SET}) == 1
    write_set(folder, "next")


@pytest.mark.parametrize("moves", range(1, 10))
def test_ctrl_c_after_any_move_leaves_whole_results(tmp_path, monkeypatch, moves):
    def interrupt():
        raise KeyboardInterrupt

    write_set(tmp_path, "old")
    stop_after(moves, interrupt, monkeypatch)
    with suppress(KeyboardInterrupt):
        write_set(tmp_path, "new")
    assert_whole(tmp_path)


@linux
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("moves", range(1, 10))
def test_a_kill_after_any_move_mixes_nothing_and_is_mended_on_reading(tmp_path, monkeypatch, moves):
    write_set(tmp_path, "old")
    if not (child := os.fork()):
        try:
            stop_after(moves, lambda: os.kill(os.getpid(), 9), monkeypatch)
            write_set(tmp_path, "new")
        finally:
            os._exit(0)
    assert os.waitpid(child, 0)[1] == 9
    left = [(tmp_path / name).read_text() for name in SET if (tmp_path / name).exists()]
    assert len(set(left)) <= 1 and (tmp_path / "summary.json").exists() == (len(left) == len(SET))
    saved_summary(tmp_path)
    assert_whole(tmp_path)


def test_a_dead_stage_is_cleared_and_a_live_one_is_left(tmp_path):
    (tmp_path / ".spanwise-x1y2/new").mkdir(parents=True)
    with results_folder(tmp_path, "run", []) as stage:
        (stage / "a.csv").write_text("a")
        for hidden in tmp_path.iterdir():
            os.utime(hidden, (0, 0))
        write_files({tmp_path / "b.csv": b"b"})
        with pytest.raises(spanwise.InputError, match="another process"):
            write_set(tmp_path, "second")
    assert set(os.listdir(tmp_path)) == {"a.csv", "b.csv", ".run.spanwise", ".b.csv.spanwise"}


def test_no_stage_is_private_as_windows_would_keep_its_files_so(tmp_path):
    (usual := tmp_path / "usual").mkdir()
    with results_folder(tmp_path, "run", []) as stage:
        assert stage.stat().st_mode == stage.parent.stat().st_mode == usual.stat().st_mode


def test_a_workbook_is_not_made_of_half_a_folder(results):
    Path("res/bridges.csv").unlink()
    done = command("workbook", "res", "--out", "book.xlsx")
    assert done.code == 2 and "holds no bridges.csv" in done.err


def test_the_workbook_shows_years_and_small_rates(results):
    spanwise.write_workbook("res", "book.xlsx")
    book = openpyxl.load_workbook("book.xlsx")
    plan = {column[0].value: column[1] for column in book["Plan"].columns}
    assert (plan["Year"].value, plan["Year"].number_format) == (2026, "General")
    assert plan["Cost (USD)"].number_format == "#,##0"
    cells = [cell for sheet in book for row in sheet for cell in row if cell.data_type == "n"]
    small = [cell for cell in cells if cell.value and abs(cell.value) < 0.001]
    assert small
    for cell in small:
        decimals = len(cell.number_format.partition(".")[2])
        assert "E" in cell.number_format or abs(cell.value) * 10**decimals >= 10


@linux
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("room", [100, 4000, 20_000])
def test_a_workbook_on_a_full_disk(results, room):
    import resource

    before, usual = contents(Path()), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        done = command("workbook", "res", "--out", "book.xlsx")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert done.code == 2 and "book.xlsx: cannot be written" in done.err
    assert contents(Path()) == before


@linux
def test_a_full_stdout_with_nowhere_to_keep_compiled_code(results):
    nowhere = {"HOME": "/dev/null", "XDG_CACHE_HOME": "/dev/null", "NUMBA_CACHE_DIR": ""}
    # Even root may not write in these, and so numba is told not to try beside the code.
    nowhere["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserWideCacheLocator"
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "spanwise", "grade", "states.csv"],
            stdout=full,
            stderr=subprocess.PIPE,
            env=os.environ | nowhere,
            text=True,
        )
    assert done.returncode == 2 and "No space left" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr
