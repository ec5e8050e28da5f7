"""The paper that a board votes on, as PDF or Word."""

import json
import re
from dataclasses import fields, is_dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.outputs.content import build_document
from spanwise.outputs.content.blocks import Table
from spanwise.outputs.content.record import Record
from spanwise.outputs.drawing import Drawing, text_width
from spanwise.outputs.palette import COLOURS
from spanwise.outputs.saved import read_results
from spanwise.outputs.typesetting import CHINESE_FONTS, require_fonts, typeset
from spanwise.runtime.files import write_files

_PAGE_WIDTH, _PADDING, _NEVER_WRAPPED = 55, 1.4, (10, 18)
"""In heights of a table's letters."""
_NARROW = 0.87
"""The width of the text's Latin letters, against that of the maps'."""


def write_paper(
    results: Path | str, out: Path | str, *, language: str | None = None, name: str | None = None
) -> None:
    """Write a run's results as a paper for a board. It needs neither the study nor a network.

    Parameters
    ----------
    results : path
        A folder that `run` wrote, in this release or an earlier one.
    out : path
        A ``.pdf``, or a ``.docx`` to edit in Word.
    language : {"en", "zh"}, optional
        English or Chinese. By default, the study's.
    name : str, optional
        The plan's name, which it carries. By default, the study's.

    Raises
    ------
    InputError
        Also if the machine has no font for one of the paper's letters.
    """
    out = Path(out)
    if out.suffix.lower() not in (".pdf", ".docx"):
        fault = Message("is not a paper's name")
        raise InputError(Problem(out, fault, Message("End it with .pdf or .docx")))
    record = Record(read_results(results, name), language)
    paper = _plain(build_document(record, locators=True), record)
    require_fonts(json.dumps(paper, ensure_ascii=False))
    if out.suffix.lower() == ".pdf":
        fonts = [*CHINESE_FONTS * (record.language == "zh"), "Libertinus Serif", *CHINESE_FONTS]
        look = {"colours": COLOURS, "fonts": fonts}
        content = typeset(files(__name__).joinpath("paper.typ").read_bytes(), paper | look)
    else:
        from spanwise.outputs.paper.word import as_docx

        content = as_docx(paper)
    write_files({out: content})


def _plain(part: Any, record: Record) -> Any:
    """Return part of a document as JSON, in its language. A block's ``type`` names its class."""
    if isinstance(part, str):
        return record.say(part)
    if isinstance(part, Drawing):
        return part.picture()
    if isinstance(part, list | tuple):
        return [_plain(own, record) for own in part]
    if not is_dataclass(part):
        return part
    plain = {own.name: _plain(getattr(part, own.name), record) for own in fields(part)}
    if isinstance(part, Table):
        plain |= {"numeric": part.numeric, "shares": _shares(plain["head"], plain["rows"])}
    return plain | {"type": type(part).__name__}


def _shares(head: list[str], rows: list[list[str]]) -> list[float]:
    """Return each column's share of the width. Long texts give way, so that no figure wraps."""
    widths, floors = [], []
    for title, *cells in zip(head, *rows, strict=True):
        longest = max(text_width(c, _NARROW if c.isascii() else 1) for c in cells)
        words = [text_width(own if own.isascii() else own[:5], 1) for own in title.split()]
        widths.append(_PADDING + max(longest, text_width(title, 1) / 2, *words))
        word = max(map(len, re.findall(r"[!-~]+", " ".join(cells))), default=0)
        floors.append(np.clip(_PADDING + _NARROW * 0.6 * word, *_NEVER_WRAPPED))
    spare = np.maximum(np.subtract(widths, floors), 0)
    widths = list(widths - spare * np.clip((sum(widths) - _PAGE_WIDTH) / (spare.sum() or 1), 0, 1))
    return list(np.divide(widths, sum(widths)))
