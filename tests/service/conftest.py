import shutil
from types import SimpleNamespace

import pytest
from serving import new_run, new_study, serving, small_study


@pytest.fixture(scope="session")
def ladder(tmp_path_factory):
    """The small study, uploaded and run once. Copy its ``data`` folder to serve it."""
    file, data = small_study(tmp_path_factory.mktemp("ladder")), tmp_path_factory.mktemp("data")
    with serving(data) as client:
        study = new_study(client, file)
        return SimpleNamespace(file=file, data=data, study=study, run=new_run(client, study))


@pytest.fixture(scope="module")
def client(ladder, tmp_path_factory):
    """A service that holds the ladder."""
    with serving(shutil.copytree(ladder.data, tmp_path_factory.mktemp("own") / "data")) as client:
        yield client
