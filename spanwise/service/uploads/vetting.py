"""Vetting one file: its name, how far it unpacks, and what it holds."""

import io
import json
import sqlite3
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import IO
from xml.parsers import expat

from spanwise.data.files.opening import decompressed
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.service.uploads.formats import CHECKS, Unsafe
from spanwise.service.uploads.names import EXPORT_IT, kind_of, name_fault

_CHUNK = 1 << 20


def vet(path: Path, room_bytes: int) -> None:
    """Raise :class:`InputError` unless the file is allowed. It may unpack to ``room_bytes``."""
    if fault := name_fault(path.name):
        raise InputError(Problem(path.name, *fault))
    suffix = kind_of(path.name)
    try:
        with tempfile.TemporaryDirectory() as folder:
            plain = path
            if path.suffix.lower() in (".gz", ".bz2"):
                plain = Path(folder, "unpacked")
                with path.open("rb") as raw, decompressed(raw) as stream:
                    if stream is raw:
                        raise ValueError("wrong signature")
                    copy_at_most(stream, plain, room_bytes, path.name)
            if not plain.stat().st_size and suffix != ".cpg":
                fix = Message("Upload it again")
                raise InputError(Problem(path.name, Message("is empty"), fix))
            CHECKS[suffix](plain)
            if suffix in (".xlsx", ".xlsm", ".ods"):
                with zipfile.ZipFile(plain) as book:
                    if sum(entry.file_size for entry in book.infolist()) > room_bytes:
                        raise Unsafe(Message("unpacks to more than the service allows"))
    except InputError:
        raise
    except Unsafe as error:
        raise InputError(Problem(path.name, str(error), EXPORT_IT)) from error
    except (
        *(OSError, EOFError, ValueError, LookupError, RuntimeError),
        *(zlib.error, zipfile.BadZipFile, sqlite3.Error, expat.ExpatError),
    ) as error:
        where = f" ({error})" if isinstance(error, json.JSONDecodeError | expat.ExpatError) else ""
        broken = Message("is not a whole {suffix} file{where}", suffix=suffix, where=where)
        raise InputError(Problem(path.name, broken, EXPORT_IT)) from error


def copy_at_most(source: IO[bytes] | io.BufferedIOBase, target: Path, room: int, name: str) -> int:
    """Copy a stream whose stated size is not trusted, and return its true size."""
    with target.open("wb") as stream:
        while chunk := source.read(_CHUNK):
            if stream.tell() + len(chunk) > room:
                fault = Message("unpacks to more than the service allows")
                fix = Message("Clip it to the region of the study")
                raise InputError(Problem(name, fault, fix))
            stream.write(chunk)
        return stream.tell()
