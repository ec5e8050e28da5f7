"""A real server on a machine that others share, and on a disk that fills."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from serving import ended, new_study, result, server_process, small_study, until, upload, version

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's modes and mounts")


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The server has a small disk of its own, where the system lets a user mount one."""
    data = tmp_path_factory.mktemp("data")
    data.chmod(0o755)
    mount = 'mount -t tmpfs -o size=40m,mode=755 tmpfs "$0" && exec "$@"'
    under = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", mount, data]
    is_small = False
    with suppress(FileNotFoundError):
        is_small = subprocess.run([*under, "true"], capture_output=True).returncode == 0
    with server_process(data, "--no-example", under=under if is_small else ()) as (process, client):
        folder = Path(f"/proc/{process.pid}/root{data}")
        study = new_study(client, small_study(tmp_path_factory.mktemp("ladder")))
        yield SimpleNamespace(client=client, folder=folder, study=study, is_small=is_small)


def test_others_on_the_machine_get_nothing(live):
    assert live.client.get("/studies", headers={"Authorization": ""}).status_code == 401
    open_to_others = [path.name for path in live.folder.iterdir() if path.stat().st_mode & 0o077]
    assert set(open_to_others) <= {"spanwise.lock"}


def test_uploads_leave_the_disk_with_their_last_use(live):
    client, path = live.client, f"/studies/{live.study}"

    def kept():
        texts = set()
        for file in (live.folder / "studies" / live.study / "files").iterdir():
            with suppress(FileNotFoundError):
                texts.add(file.read_text())
        return {text[3:] for text in texts if text.startswith("id\n")}

    for text in ("first", "second"):
        result(client, upload(client, live.study, "list.csv", f"id\n{text}"))
    result(client, client.put(f"{path}/uploads/a/list.csv", content="id\npending"))
    until(lambda: kept() == {"second", "pending"})
    client.delete(f"{path}/uploads/a").raise_for_status()
    assert kept() == {"second"}
    client.delete(f"{path}/files/list.csv?version={version(client, live.study)}")
    assert kept() == set()


def test_a_full_disk_is_told_and_loses_nothing(live):
    if not live.is_small:
        pytest.skip("needs to mount a small disk with unshare")
    client, path = live.client, f"/studies/{live.study}"
    spare = client.post("/studies", json={}).json()["id"]
    with pytest.raises(OSError), (filler := live.folder / "filler").open("wb") as stream:
        stream.write(bytes(50_000_000))

    refused = upload(client, live.study, "more.csv", os.urandom(100_000).hex())
    assert (refused.status_code, refused.json()["code"]) == (507, "disk_full")
    check = ended(client, client.post(f"{path}/check"))
    assert (check["state"], check["error"]["code"]) == ("failed", "disk_full")
    assert client.delete(f"/studies/{spare}?version=1").status_code == 204

    def save(study, size):
        """Return whether it could be saved. Each save uses up some of the database's reserve."""
        body = {"version": version(client, study), "settings": {"name": "x" * size}}
        answer = client.put(f"/studies/{study}", json=body)
        assert answer.is_success or answer.json()["code"] == "disk_full"
        return answer.is_success

    others = [client.post("/studies", json={}).json()["id"] for _ in range(5)]
    saved = [save(study, 3_000_000) for study in others]
    assert saved[0] and not saved[-1]
    filler.unlink()
    assert save(others[-1], 3_000_000)
    assert result(client, client.post(f"{path}/check"))["ok"]
