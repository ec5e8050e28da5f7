"""Typst, which turns documents into PDF and drawings into pictures. It fetches nothing."""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem

CHINESE_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans SC", "Source Han Sans SC", "Microsoft YaHei", "PingFang SC"),
    *("Hiragino Sans GB", "SimHei", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei"),
)
"""Windows and macOS each come with one of these. Failing all, any font with the letter serves."""
SANS_FONTS = ("DejaVu Sans", *CHINESE_FONTS)
_PAGES = b"""#for (svg, width, height) in json(bytes(sys.inputs.content)) {
  page(width: width * 1mm, height: height * 1mm, margin: 0mm,
    image(bytes(svg), format: "svg", width: 100%, height: 100%))
}"""


@cache
def _fonts() -> Any:
    """Return the machine's fonts, Typst's own, and DejaVu Sans, which matplotlib brings."""
    import typst

    return typst.Fonts(font_paths=[str(files("matplotlib") / "mpl-data" / "fonts" / "ttf")])


def typeset(template: bytes, content: object, **options: Any) -> Any:
    """Compile a template. The content reaches it as JSON, so no text is ever read as markup."""
    import typst

    inputs = {"content": json.dumps(content, ensure_ascii=False)}
    return typst.compile(template, font_paths=_fonts(), sys_inputs=inputs, **options)


def require_fonts(text: str) -> None:
    """Refuse a text that would be printed with boxes in place of letters."""
    import typst

    letters = sorted(own for own in set(text) if own.isprintable() and not own.isascii())
    template = b"#json(bytes(sys.inputs.content)).join([ ])"
    try:
        typeset(template, letters, pdf_standards=["a-2b"])  # PDF/A allows no missing letter.
    except typst.TypstError as error:
        lacking = next((own for own in letters if own in str(error)), "")
        fault = Message("this machine has no font with the letter {letter}", letter=repr(lacking))
        fix = Message("Install one. For Chinese, that is Noto Sans CJK (fonts-noto-cjk on Linux)")
        raise InputError(Problem("fonts", fault, fix)) from error


def pictures(drawings: Sequence[dict[str, Any]], suffix: str, dpi: int) -> list[bytes]:
    """Return a ``.png`` of each drawing, or one ``.pdf`` of them all."""
    made = typeset(_PAGES, drawings, format=suffix[1:], ppi=dpi) if drawings else []
    return made if isinstance(made, list) else [made]
