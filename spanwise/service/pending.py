"""Uploads that wait to be confirmed, and until then change nothing in their study.

Such a file goes by ``UPLOAD/NAME``, where the client chooses ``UPLOAD`` for files that belong
together. Settings that name it so are its confirmation.
"""

import itertools
import json
import posixpath

from spanwise.service import settings, studies
from spanwise.service.errors import Json
from spanwise.service.store import Db, now


def put(db: Db, study: str, upload: str, files: dict[str, tuple[str, int]]) -> list[str]:
    """Record files that were vetted and kept, and return the names that they go by."""
    rows = [(study, f"{upload}/{name}", *facts, now()) for name, facts in files.items()]
    db.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?)", rows)
    return [row[1] for row in rows]


def discard(db: Db, study: str, upload: str) -> None:
    db.execute("DELETE FROM files WHERE study = ? AND instr(name, ?) = 1", [study, f"{upload}/"])


def confirm(db: Db, study: str, content: Json) -> Json:
    """Add the pending files that new settings name, and return the settings with their final names.

    A file replaces its namesake only if these settings stop using that one. Otherwise it gets a
    number in front, as do the files that came with it.
    """
    query = "SELECT name, sha256, size, pending_since FROM files WHERE study = ?"
    stored = {row["name"]: row for row in db.execute(query, [study])}
    named = studies.files_named(db, study, settings.texts(content))
    uploads = sorted({posixpath.dirname(name) for name in named if stored[name]["pending_since"]})
    before = settings.texts(json.loads(studies.get(db, study)["settings"]))
    released = studies.files_named(db, study, before).keys() - named.keys()
    taken = dict.fromkeys(map(str.casefold, settings.texts(content)), "")  # Deleted files too.
    taken |= {n.casefold(): row["sha256"] for n, row in stored.items() if n not in released}
    final: dict[str, str] = {}
    for upload in uploads:
        own = {posixpath.basename(n): stored[n] for n in named if posixpath.dirname(n) == upload}
        for prefix in itertools.chain([""], (f"{number}-" for number in itertools.count(2))):
            hashes = {(prefix + name).casefold(): row["sha256"] for name, row in own.items()}
            if all(taken.get(name, sha256) == sha256 for name, sha256 in hashes.items()):
                break
        taken |= hashes
        final |= {row["name"]: prefix + name for name, row in own.items()}
        discard(db, study, upload)
        files = {prefix + name: (row["sha256"], row["size"]) for name, row in own.items()}
        studies.put_files(db, study, files)
    renamed: Json = settings.flattened(content, "", final)
    return renamed
