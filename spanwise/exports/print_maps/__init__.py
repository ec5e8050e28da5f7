"""Maps for print, as PNG or PDF, with a legend, a scale bar and a north arrow."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spanwise.configs.messages import LANGUAGES
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem, nearest_hint
from spanwise.exports.print_maps.themes import LAYERS
from spanwise.files import write_files

_DPI = 300
_CHINESE_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans SC", "Source Han Sans SC", "Microsoft YaHei", "PingFang SC"),
    *("Hiragino Sans GB", "SimHei", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Noto Sans CJK JP"),
)


def print_map(
    results: Path | str,
    out: Path | str,
    *,
    layer: str = "grade",
    paper: str = "A4",
    language: str = "en",
    bounds: Sequence[float] | None = None,
) -> None:
    """Draw a run's results as a map for print.

    Parameters
    ----------
    results : path
        A folder that `run` wrote.
    out : path
        A ``.png``, drawn at 300 dpi, or a vector ``.pdf``.
    layer : str
        One of grade, grade_after, td_days, detour, criticality and plan.
    paper : {"A4", "A3"}
        The size of the landscape sheet.
    language : {"en", "zh"}
        English or Chinese.
    bounds : sequence of float, optional
        West, south, east and north in degrees. By default, those of the roads.
    """
    from matplotlib import font_manager, rc_context

    from spanwise.exports.print_maps.furniture import INK
    from spanwise.exports.print_maps.sheet import PAPER_MM, draw_sheet

    out = Path(out)
    for name, given, known in (
        (out, out.suffix.lower(), (".png", ".pdf")),
        ("layer", layer, LAYERS),
        ("paper", paper, tuple(PAPER_MM)),
        ("language", language, LANGUAGES),
    ):
        if given not in known:
            fault = Message("{given} cannot be drawn", given=repr(given))
            raise InputError(Problem(name, fault, nearest_hint(given, known)))
    if bounds is not None and not _is_region(bounds):
        fix = Message("Give west, south, east and north in degrees, at most 90 apart")
        fault = Message("{bounds} is not a region", bounds=list(bounds))
        raise InputError(Problem("bounds", fault, fix))
    installed = set(font_manager.get_font_names())
    chinese = [name for name in _CHINESE_FONTS if name in installed][:1]
    if language == "zh" and not chinese:
        fix = Message("Install Noto Sans CJK, and delete matplotlib's cache of fonts")
        raise InputError(Problem("language", Message("this machine has no Chinese font"), fix))
    style: Any = {
        "font.family": ["DejaVu Sans", *chinese],
        "text.parse_math": False,
        "text.color": INK,
    }
    content = io.BytesIO()
    with rc_context(style):
        figure = draw_sheet(Path(results), layer, paper, language, bounds)
        figure.savefig(content, format=out.suffix[1:].lower(), dpi=_DPI)
    write_files({out: content.getvalue()})


def _is_region(bounds: Sequence[float]) -> bool:
    if len(bounds) != 4:
        return False
    west, south, east, north = bounds
    across = -180 <= west < east <= min(180, west + 90)
    return across and -90 <= south < north <= min(90, south + 90)
