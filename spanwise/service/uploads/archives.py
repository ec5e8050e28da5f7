"""Unpacking an uploaded zip into one flat folder. No name in it is ever used as a path."""

import lzma
import stat
import zipfile
import zlib
from pathlib import Path

from spanwise.data.files.opening import member_path
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.service.store import LIMITS
from spanwise.service.uploads.formats import GEODATABASE_PART
from spanwise.service.uploads.names import STUDY, name_fault
from spanwise.service.uploads.vetting import copy_at_most

_LEFT_OUT = (".shp.xml", ".aux.xml", ".tif.xml", ".zip")


def unpack(archive: Path, name: str, folder: Path, room: int) -> tuple[dict[str, str], list[str]]:
    """Return the file that each path of the archive became, and the paths that were left out."""

    def refusal(
        fault: str, fix: str = Message("Zip the files themselves, and upload that")
    ) -> InputError:
        return InputError(Problem(name, fault, fix))

    def is_taken(file: str) -> bool:
        return file.casefold() in map(str.casefold, taken.values())

    taken: dict[str, str] = {}
    skipped = []
    try:
        with zipfile.ZipFile(archive) as zipped:
            entries = [entry for entry in zipped.infolist() if not entry.is_dir()]
            if len(entries) > LIMITS["max_archive_entries"]:
                raise refusal(
                    Message("holds more than {limit} files", limit=LIMITS["max_archive_entries"])
                )
            for entry in entries:
                path = member_path(entry, name)
                if ":" in str(path):
                    raise refusal(Message("holds '{path}', which points outside it", path=path))
                if stat.S_IFMT(entry.external_attr >> 16) not in (0, stat.S_IFREG):
                    raise refusal(
                        Message("holds '{path}', which is a link and not a file", path=path)
                    )
                if path.parent.suffix.lower() == ".gdb" and GEODATABASE_PART.fullmatch(path.name):
                    whole = f"{path.parent.name}.zip"
                    if name_fault(whole) or (str(path.parent) not in taken and is_taken(whole)):
                        raise refusal(
                            Message("holds '{path}'", path=path.parent),
                            Message("Give it a plain name of its own"),
                        )
                    taken[str(path.parent)] = whole
                    room -= _add_to_geodatabase(zipped, entry, folder / whole, path.name, room)
                    continue
                if name.lower().endswith(".kmz") and path.name == "doc.kml":
                    path = path.with_name(f"{name[:-4]}.kml")
                if name_fault(path.name, (STUDY,)) or path.name.lower().endswith(_LEFT_OUT):
                    skipped.append(str(path))
                    continue
                if is_taken(path.name):
                    raise refusal(
                        Message("holds two files named '{file}'", file=path.name),
                        Message("Rename one of them"),
                    )
                with zipped.open(entry) as stream:
                    room -= copy_at_most(stream, folder / path.name, room, name)
                taken[str(path)] = path.name
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
        *(OSError, EOFError, RuntimeError, ValueError),
    ) as error:
        raise refusal(Message("is not a whole zip file, or has a password")) from error
    if not taken:
        raise refusal(
            Message("holds no file that the service accepts"),
            Message("Export the layer as a GeoPackage"),
        )
    return taken, skipped


def _add_to_geodatabase(
    zipped: zipfile.ZipFile, entry: zipfile.ZipInfo, whole: Path, name: str, room: int
) -> int:
    """A geodatabase is a folder, and is kept as a zip of our own making."""
    with zipped.open(entry) as stream:
        size = copy_at_most(stream, part := whole.with_name(".part"), room, whole.name)
    with zipfile.ZipFile(whole, "a") as archive:
        archive.write(part, f"data.gdb/{name}")
    part.unlink()
    return size
