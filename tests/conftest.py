import os

# Before numpy is imported: idle BLAS threads spin, and take the other test process's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from cases import quick_example

import spanwise

SHARED = Path(__file__).resolve().parents[2] / "shared"
gc.set_threshold(50_000)  # Or much time goes on searching the libraries for garbage.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep the tests that share a dear fixture on one worker, so that it is made once."""
    for item in items:
        if shared := {"example", "page", "answered", "cluster"}.intersection(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(min(shared)))
        elif item.path.parent.name == "service":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets, which is kept beside the project and never in it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real data sets in ../shared/data")
    return SHARED / "data"


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPANWISE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example study, run once: its file, its results and their folder."""
    folder = tmp_path_factory.mktemp("example")
    study = quick_example(folder / "study")
    return SimpleNamespace(
        study=study, results=spanwise.run(study, folder / "out"), out=folder / "out"
    )


@pytest.fixture(scope="session")
def chromium():
    """The headless shell comes first, as it spends nothing on drawing a browser round the page."""
    found = map(shutil.which, ("chromium-headless-shell", "chromium", "google-chrome"))
    program = os.environ.get("SPANWISE_CHROMIUM") or next(filter(None, found), None)
    if program is None:
        pytest.skip("needs chromium on PATH, or its path in SPANWISE_CHROMIUM")
    return program
