"""The names of files and of encodings that are accepted."""

import codecs
import re
from pathlib import Path

from spanwise.data.messages import Message
from spanwise.service.uploads.formats import CHECKS

ARCHIVES, PACKED, STUDY = (".zip", ".kmz"), (".gz", ".bz2"), ".toml"
FILE_TYPES = (*(kind for kind in CHECKS if kind[0] == "."), *PACKED, *ARCHIVES, STUDY)
EXPORT_IT = Message("Export it from your GIS as a GeoPackage, a GeoTIFF or CSV")
_MAY_BE_PACKED = (".csv", ".tsv", ".txt", ".geojson", ".json", ".osm", ".graphml", ".xml")
_NAME = re.compile(r"\w[\w .,()（）+&@#=~-]*")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 200
_ENCODING = re.compile(
    r"ascii|utf-8(-sig)?|utf-16(-[lb]e)?|gb(k|2312|18030)|big5|shift_jis|euc_(jp|kr)"
    r"|cp(125\d|9(32|49|50)|437|850|866|874)|iso8859-\d+|koi8-r|mac-roman"
)


def name_fault(name: str, also: tuple[str, ...] = ()) -> tuple[str, str] | None:
    """Return why a study may not hold a file of this name, and the fix. ``also`` adds endings."""
    if (
        not _NAME.fullmatch(name)
        or _DEVICE.fullmatch(name)
        or len(name.encode()) > _LONGEST_NAME_BYTES
    ):
        return Message("is not a plain file name"), Message(
            "Use letters, digits, spaces and - _ . with no folder"
        )
    accepted = _MAY_BE_PACKED if name.lower().endswith(PACKED) else CHECKS
    if kind_of(name) not in accepted and not name.lower().endswith(also):
        return Message("is not a kind of file that the service accepts"), EXPORT_IT
    return None


def kind_of(name: str) -> str:
    bare = re.sub(r"\.(gz|bz2)$", "", name.lower())
    return next(
        (own for own in (".gdb.zip", "config.csv") if bare.endswith(own)), Path(bare).suffix
    )


def is_plain_encoding(name: str) -> bool:
    """Some of Python's codecs, such as UTF-7, could turn checked text into something else."""
    try:
        return bool(_ENCODING.fullmatch(codecs.lookup(name).name))
    except (LookupError, ValueError):
        return False
