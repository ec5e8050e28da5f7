"""Hosts, origins, tokens and sizes. No test here opens a socket."""

import re

import pytest
from cases import command
from serving import serving

from spanwise import InputError
from spanwise.service.guard import Access

EDITOR, VIEWER = "made-up-editor-token", "made-up-viewer-token"
QUESTIONS = {
    *("preview", "explain", "what-if", "plan", "budget-curve", "why", "compare", "workbook"),
    *("print-map", "inspection-order", "repair-order", "cancel", "session", "sheet"),
    *("paper", "warm-up"),
}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    access = Access("127.0.0.1", ("plans.example",), (EDITOR,), (VIEWER,), max_upload_bytes=1000)
    with serving(tmp_path_factory.mktemp("shared"), access) as client:
        yield client


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "stranger.example"},
        {"Host": "127.0.0.1.stranger.example"},
        {"Host": "localhost:8000@stranger.example"},
        {"Host": "192.0.2.1"},
        {"Host": ""},
        {"Origin": "http://stranger.example"},
        {"Origin": "http://127.0.0.1:9999"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    ],
)
def test_other_hosts_and_origins_are_refused(client, headers):
    assert client.get("/studies", headers=headers).status_code == 403
    assert client.post("/studies", json={}, headers=headers).status_code == 403


@pytest.mark.parametrize("host", ["localhost:8000", "[::1]:8000", "127.0.0.1"])
def test_our_own_pages_are_served(client, host):
    assert client.get("/studies", headers={"Host": host, "Origin": f"http://{host}"}).is_success


@pytest.mark.parametrize(
    "given",
    [
        {"host": "0.0.0.0"},
        {"host": "::"},
        {"host": ""},
        {"names": ("plans.example",)},
        {"host": "192.0.2.1", "viewer_tokens": (VIEWER,)},
        {"editor_tokens": ("short",)},
        {"editor_tokens": (EDITOR,), "viewer_tokens": (EDITOR,)},
    ],
)
def test_any_other_address_needs_sound_tokens(given):
    with pytest.raises(InputError, match="SPANWISE_EDITOR_TOKEN"):
        Access(**given)


def test_the_command_refuses_before_it_writes_anything(tmp_path, monkeypatch):
    monkeypatch.delenv("SPANWISE_EDITOR_TOKEN", raising=False)
    ran = command("serve", "--port", 0, "--allow-host", "plans.example", "--data", tmp_path / "d")
    assert (ran.code, "needs tokens" in ran.err, (tmp_path / "d").exists()) == (2, True, False)


def test_every_route_needs_a_token_and_every_change_an_editors(shared):
    paths = shared.app.openapi()["paths"]
    for path, method in [(p, m) for p in paths for m in paths[p]]:
        url, last = re.sub(r"{\w+}", "1", path).removeprefix("/api/v1"), path.split("/")[-1]
        for headers in ({}, bearer("made-up-wrong-token")) if last != "session" else ():
            assert shared.request(method, url, headers=headers).status_code == 401, path
        changes = method != "get" and last not in QUESTIONS
        assert (shared.request(method, url, headers=bearer(VIEWER)).status_code == 403) == changes
        assert shared.request(method, url, headers=bearer(EDITOR)).status_code not in (401, 403)


def test_a_viewer_cannot_cancel_a_run(shared):
    study = shared.post("/studies", json={}, headers=bearer(EDITOR)).json()["id"]
    run = shared.post(f"/studies/{study}/runs", json={}, headers=bearer(EDITOR)).json()["id"]
    assert shared.post(f"/jobs/{run}/cancel", headers=bearer(VIEWER)).status_code == 403


def test_signing_in_and_out(shared):
    assert shared.get("/session", headers={"Host": "plans.example"}).json()["role"] is None
    assert shared.post("/session", json={"token": "guess"}).status_code == 401
    cookie = shared.post("/session", json={"token": VIEWER}).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie
    assert shared.get("/studies").headers["cache-control"] == "no-store"
    assert shared.get("/studies", headers={"Host": "127.0.0.1:8001"}).status_code == 401
    shared.delete("/session")
    assert shared.get("/studies").status_code == 401


def test_a_large_upload_is_refused_unread_or_cut_off(shared):
    study = shared.post("/studies", json={}, headers=bearer(EDITOR)).json()["id"]
    read = []

    def body():
        read.append(True)
        yield b"x" * 1001

    url = f"/studies/{study}/files/a.csv?version=1"
    stated = shared.put(url, content=body(), headers=bearer(EDITOR) | {"Content-Length": "1001"})
    assert (stated.status_code, stated.json()["code"], read) == (413, "too_large", [])
    assert shared.put(url, content=body(), headers=bearer(EDITOR)).status_code == 413
    assert not list(shared.app.state.store.scratch.iterdir())
    assert shared.put(url, content=b"x" * 1000, headers=bearer(EDITOR)).is_success
    long = shared.post("/studies", json={"name": "x" * 5_000_000}, headers=bearer(EDITOR))
    assert long.status_code == 413
