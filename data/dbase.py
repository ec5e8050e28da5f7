"""The text of a shapefile's table, whose .cpg file is often missing or wrong."""

import codecs
from pathlib import Path

import pandas as pd

from spanwise.data.problems import Findings
from spanwise.data.text import decode, find_encoding

BYTE_FOR_BYTE = "ISO-8859-1"
_WRITTEN_BY_DEFAULT = (None, "utf-8", "cp1252", "iso8859-1", "ascii")
"""What programs put in a .cpg file whatever the table holds."""


def decode_table(
    frame: pd.DataFrame, cpg: Path, encoding: str | None, label: Path, findings: Findings
) -> pd.DataFrame:
    """Decode the names and cells of a table that was read as ``BYTE_FOR_BYTE``."""
    texts = [name for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
    found = {*frame.columns, *(text for name in texts for text in frame[name].dropna().unique())}
    wide = sorted(text for text in found if isinstance(text, str) and not text.isascii())
    content = "\n".join(wide).encode(BYTE_FOR_BYTE)
    if encoding is None:
        guess = Findings()
        encoding, claimed = find_encoding(content, label, guess), _claimed_encoding(cpg)
        if guess.warnings and claimed not in _WRITTEN_BY_DEFAULT:
            encoding = claimed or encoding
        else:
            findings.extend(guess)
    right = {text: decode(text.encode(BYTE_FOR_BYTE), encoding, label) for text in wide}
    decoded = {name: [right.get(text, text) for text in frame[name].tolist()] for name in texts}
    return frame.assign(**decoded).rename(columns=right)


def _claimed_encoding(cpg: Path) -> str | None:
    try:
        name = cpg.read_bytes().decode("ascii", "ignore").strip().removeprefix("ANSI ")
        return codecs.lookup(f"cp{name}" if name.isdigit() else name).name
    except (FileNotFoundError, LookupError, ValueError):
        return None
