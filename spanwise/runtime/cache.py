"""Finished work kept on disk under a hash of its inputs, so that a run can resume or be varied."""

import contextlib
import dataclasses
import hashlib
import os
import pickle
import re
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from importlib import metadata, resources
from pathlib import Path, PurePath
from typing import IO, Any

import numpy as np
import pandas as pd
import platformdirs
from pydantic import BaseModel

from spanwise import configs

_PACKAGES = ("", ".assessment", ".configs", ".data", ".network", ".optimization")
_LIBRARIES = (
    "spanwise",
    "geopandas",
    "highspy",
    "numba",
    "numpy",
    "pandas",
    "pulp",
    "pyproj",
    "scipy",
    "shapely",
)
_ENTRY = re.compile(r"[0-9a-f]{64}\.pickle")
_UNFINISHED = ".unfinished-"
_ABANDONED_S = 3600
_SCALARS = (str, bytes, int, float, Decimal, PurePath, np.generic, type(None))
_version = cache(metadata.version)


def versions() -> dict[str, str]:
    """Return the versions of Spanwise and of the libraries that can change a result."""
    return {name: _version(name) for name in _LIBRARIES}


@cache
def code_digest() -> str:
    """Return a hash of Spanwise's own code and tables: work done by other code is never reused."""
    hasher = hashlib.sha256()
    folders = [resources.files(f"spanwise{package}") for package in _PACKAGES]
    while folders:
        for entry in sorted(folders.pop().iterdir(), key=lambda e: e.name):
            # Installed, the mapped folders lie inside the package; in a checkout, beside it.
            if entry.is_dir() and f".{entry.name}" not in _PACKAGES:
                folders.append(entry)
            elif entry.name.endswith((".py", ".toml", ".csv")):
                hasher.update(entry.read_bytes())
    return hasher.hexdigest()


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file, or of the files in a folder such as a geodatabase."""
    if path.is_dir():
        return digest([(entry.name, file_digest(entry)) for entry in sorted(path.iterdir())])
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "unreadable"  # Its reader will say why.


def digest(value: Any) -> str:
    """Hash a value by all of its content. Equal values of the usual kinds hash alike."""
    if isinstance(value, _SCALARS):
        content = repr(value).encode()
    elif isinstance(value, np.ndarray):
        if value.dtype.hasobject:  # Its bytes are addresses.
            return digest(["objects", value.shape, value.tolist()])
        hasher = hashlib.sha256(f"{value.dtype}{value.shape}".encode())
        hasher.update(np.ascontiguousarray(value).ravel().view(np.uint8).data)
        return hasher.hexdigest()
    elif isinstance(value, pd.DataFrame):
        return digest(["frame", *value.items()])
    elif isinstance(value, pd.Series):
        return digest(["series", str(value.dtype), value.index.to_numpy(), value.to_numpy()])
    elif isinstance(value, BaseModel):
        return digest([type(value).__name__, dict(value)])
    elif dataclasses.is_dataclass(value):
        return digest([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, dict):
        return digest(sorted(map(digest, value.items())))
    elif isinstance(value, set | frozenset):
        return digest(sorted(map(digest, value)))
    elif isinstance(value, list | tuple):
        content = " ".join(map(digest, value)).encode()
    else:
        content = pickle.dumps(value, protocol=5)
    return hashlib.sha256(content).hexdigest()


def default_folder() -> Path:
    return Path(os.environ.get("SPANWISE_CACHE") or platformdirs.user_cache_dir("spanwise"))


def chosen_folder(cache: Path | str | bool) -> Path | None:
    """Read the API's ``cache``: a folder, True for the user's cache folder, or False for none."""
    if cache is True:
        return default_folder()
    return Path(cache) if cache else None


@contextlib.contextmanager
def new_entry(path: Path) -> Iterator[IO[bytes]]:
    """Yield a stream that becomes this file of a cache, whole and private to its owner."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if path.parent == Path(platformdirs.user_cache_dir("spanwise")):
        path.parent.chmod(0o700)  # A folder that the user chose keeps the mode that it has.
    with tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=path.parent) as stage:
        unfinished = Path(stage, path.name)
        unfinished.touch(0o600)
        with unfinished.open("w+b") as stream:
            yield stream
        unfinished.replace(path)


def _is_private(status: os.stat_result) -> bool:
    """Loading a pickle runs it, so nobody else may have written it. Windows shows no owner."""
    others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return os.name != "posix" or (status.st_uid == os.geteuid() and not others_may_write)


def _seal(stream: IO[bytes], name: str) -> bytes:
    """Return the checksum of an entry's name and pickle, which is kept before the pickle."""
    hasher = hashlib.sha256(name.encode())
    stream.seek(hasher.digest_size)
    while chunk := stream.read(1 << 20):
        hasher.update(chunk)
    stream.seek(0)
    return hasher.digest()


class Cache:
    """A folder of checked pickles, or with no folder nothing. One that fails only costs time."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._salt = digest([code_digest(), versions()])

    @property
    def keeps(self) -> bool:
        return self._folder is not None

    def _path(self, key: str) -> Path | None:
        if self._folder is None:
            return None
        return self._folder / f"{digest([self._salt, key])}.pickle"

    def get(self, key: str) -> Any:
        """Return what was stored, or None if that is missing or damaged."""
        if (path := self._path(key)) is None:
            return None
        try:
            with path.open("rb") as stream:
                if not _is_private(os.fstat(stream.fileno())):
                    return None
                seal = _seal(stream, path.name)
                if stream.read(len(seal)) != seal:
                    return None
                value = pickle.load(stream)
            os.utime(path)
        except Exception:  # A pickle can raise anything, and the work is simply redone.
            return None
        return value

    def put(self, key: str, value: Any) -> None:
        if (path := self._path(key)) is None:
            return
        with contextlib.suppress(OSError), new_entry(path) as stream:
            stream.seek(hashlib.sha256().digest_size)
            pickle.dump(value, stream, protocol=5)
            stream.write(_seal(stream, path.name))

    def prune(self) -> None:
        """Delete what a kill left, and the entries beyond the size limit, oldest used first."""
        if self._folder is None:
            return
        room = configs.load("defaults")["cache"]["limit_mb"] * 1e6
        with contextlib.suppress(OSError):
            for stage in self._folder.glob(f"{_UNFINISHED}*"):
                if time.time() - stage.stat().st_mtime > _ABANDONED_S:
                    shutil.rmtree(stage, ignore_errors=True)
            entries = [(p.stat(), p) for p in self._folder.iterdir() if _ENTRY.fullmatch(p.name)]
            for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
                room -= status.st_size
                if room < 0:
                    path.unlink()
