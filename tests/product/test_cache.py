"""The cache gives back what was put in or nothing, and notices every change in what it hashes."""

import os
import sys

import numpy as np
import pandas as pd
import pytest
from cases import ladder_study, place

import spanwise
from spanwise.data.files import gis
from spanwise.data.files.gis import linked_files
from spanwise.runtime.cache import Cache, default_folder, digest


def test_a_damaged_or_misplaced_entry_is_not_used(tmp_path):
    cache = Cache(tmp_path)
    cache.put("a", np.ones(10_000))
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    assert cache.get("a").sum() == 10_000
    entry.write_bytes(whole[:4000] + bytes(2000) + whole[6000:])
    assert cache.get("a") is None
    cache.put("a", 1)
    cache.put("b", 2)
    (other,) = set(tmp_path.iterdir()) - {entry}
    other.write_bytes(entry.read_bytes())
    assert (cache.get("a"), cache.get("b")) == (1, None)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_the_cache_is_private_and_trusts_nobody_else(tmp_path, monkeypatch):
    monkeypatch.delenv("SPANWISE_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    default_folder().mkdir(0o755)
    for folder in (default_folder(), tmp_path / "chosen"):
        (cache := Cache(folder)).put("a", 1)
        (entry,) = folder.iterdir()
        assert not (folder.stat().st_mode | entry.stat().st_mode) & 0o077 and cache.get("a") == 1
        with monkeypatch.context() as patch:
            patch.setattr(os, "geteuid", lambda: os.getuid() + 1)
            assert cache.get("a") is None
        entry.chmod(0o666)
        assert cache.get("a") is None


def test_pruning_clears_what_a_kill_left(tmp_path):
    for name in (".unfinished-dead", ".unfinished-live", "mine"):
        (tmp_path / name).mkdir()
    for name in (".unfinished-dead", "mine"):
        os.utime(tmp_path / name, (0, 0))
    Cache(tmp_path).prune()
    assert sorted(os.listdir(tmp_path)) == [".unfinished-live", "mine"]


@pytest.mark.parametrize("kind", [pd.DataFrame, pd.Series, pd.Index, set, np.array])
@pytest.mark.parametrize("cell", [float, str, lambda n: 10**30 + n])
def test_a_digest_sees_every_row(kind, cell):
    def made(middle):
        return kind([cell(middle if n == 500 else n) for n in range(2000)])

    assert digest(made(500)) == digest(made(500)) != digest(made(-1))


def vrt(source, layer="roads"):
    return (
        f'<OGRVRTDataSource><OGRVRTLayer name="{layer}"><SrcDataSource relativeToVRT="1">{source}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )


def test_a_change_behind_a_virtual_layer_is_noticed(tmp_path):
    study = ladder_study(tmp_path, [place("a", 500, 0, pier_ds=2)])
    study.write_text(study.read_text().replace("roads.geojson", "roads.vrt"))
    (tmp_path / "roads.vrt").write_text(vrt("roads.geojson"))
    assert spanwise.WhatIf(study).close("a").bridges["status"][0] == "detour"
    roads = gis.read_with_gdal(str(tmp_path / "roads.geojson"), None, tmp_path)
    roads[:1].to_file(tmp_path / "roads.geojson", layer="roads")
    assert spanwise.WhatIf(study).close("a").bridges["status"][0] == "no_detour"


def test_links_are_followed_through_others_but_never_when_confined(tmp_path, monkeypatch):
    files = {
        "a.vrt": vrt("b.vrt") + vrt("CSV:R&amp;D.csv") + vrt("PG:dbname=x"),
        "b.vrt": vrt("a.vrt") + vrt(f"/vsizip/{tmp_path}/c.zip/c.shp") + vrt("view.tab"),
        "view.tab": '!Table\nOpen Table "base" Hide\n',
        **dict.fromkeys(("R&D.csv", "c.zip", "base.tab"), "x"),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert {path.name for path in linked_files(tmp_path / "a.vrt")} == set(files) - {"a.vrt"}
    monkeypatch.setattr(gis, "is_confined", lambda: True)
    assert linked_files(tmp_path / "a.vrt") == []
