"""The paper as a Word document, with real headings and tables so that it can be edited."""

import io
import re
from collections.abc import Iterator
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from spanwise.outputs.palette import COLOURS
from spanwise.outputs.typesetting import pictures

Part = dict[str, Any]
_WIDTH_MM, _DPI, _LOCATOR_DPI = 170, 220, 130
_FONTS = {"ascii": "Arial", "hAnsi": "Arial", "eastAsia": "Microsoft YaHei"}
_STYLES = {  # Size, colour, and the space before and after, in points.
    "Normal": (9.5, "ink", 0, 5),
    "Title": (18, "ink", 0, 4),
    "Heading 1": (15, "blue", 16, 6),
    "Heading 2": (11, "blue", 8, 3),
    "Caption": (8, "soft", 2, 8),
    "lead": (12.5, "ink", 2, 6),
    "caution": (9.5, "ink", 0, 6),
    "small": (8, "soft", 2, 3),
    "cell": (8, "ink", 1.5, 1.5),
    "figure": (13, "ink", 0, 0),
}


def as_docx(paper: Part) -> bytes:
    """Return the file, given the document as JSON."""
    blocks = [block for section in paper["sections"] for block in section["blocks"]]
    for key, dpi in (("drawing", _DPI), ("locator", _LOCATOR_DPI)):
        drawings = [block[key] for block in blocks if block.get(key)]
        for drawing, png in zip(drawings, pictures(drawings, ".png", dpi), strict=True):
            drawing["png"] = png
    writer = _Writer(paper)
    for section in paper["sections"]:
        if section["title"]:
            heading = writer.paragraph(section["title"], "Heading 1")
            heading.paragraph_format.page_break_before = section["new_page"]
        for block in section["blocks"]:
            getattr(writer, f"add_{block['type'].lower()}")(block)
    writer.document.save(content := io.BytesIO())
    return content.getvalue()


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _shading(colour: str) -> Any:
    return _element("shd", val="clear", fill=COLOURS[colour][1:])


class _Writer:
    def __init__(self, paper: Part) -> None:
        self.document: Any = docx.Document()
        self._projects, self._ids = 0, self._styles(paper["language"])
        facts, page = self.document.core_properties, self.document.sections[0]
        facts.title, facts.subject = paper["title"][:255], paper["kind"]
        facts.author, facts.comments = "", paper["footer"]
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.bottom_margin = Mm(20)
        page.top_margin, page.footer_distance = Mm(16), Mm(9)
        footer = self._fill(page.footer.paragraphs[0], f"{paper['title']}\t", "small")
        footer.paragraph_format.tab_stops.add_tab_stop(Mm(_WIDTH_MM), WD_TAB_ALIGNMENT.RIGHT)
        footer._p.append(_element("fldSimple", instr="PAGE"))
        self.paragraph(paper["kind"], "small")
        self.paragraph(paper["title"], "Title")
        if paper["note"]:
            self.paragraph(paper["note"], "small")

    def _styles(self, language: str) -> dict[str, str]:
        """Set the styles, and return their ids: python-docx is slow to look one up by name."""
        styles = self.document.styles
        for name, (size, colour, before, after) in _STYLES.items():
            if name not in styles:
                styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
            style, spacing = styles[name], styles[name].paragraph_format
            style.font.size, style.font.bold = Pt(size), name[0] in "TH" or name == "figure"
            style.font.color.rgb = RGBColor.from_string(COLOURS[colour][1:])
            spacing.space_before, spacing.space_after = Pt(before), Pt(after)
            spacing.line_spacing = Pt(1.35 * size)  # Or a Chinese font would set it, far wider.
            fonts = style.element.rPr.get_or_add_rFonts()
            fonts.attrib.clear()
            fonts.attrib.update({qn(f"w:{script}"): font for script, font in _FONTS.items()})
        styles["caution"].element.pPr.insert(0, _shading("caution"))
        for own in styles.element.xpath("//w:lang"):
            own.set(qn("w:val"), {"en": "en-GB", "zh": "zh-CN"}[language])
            own.set(qn("w:eastAsia"), "zh-CN")
        return {name: styles[name].style_id for name in (*_STYLES, "List Bullet", "List Number")}

    def _fill(self, paragraph: Any, text: str, style: str, bold: bool = False) -> Any:
        paragraph._p.style = self._ids[style]
        for number, part in enumerate(re.split(r"(?<=\bT)_(d)\b", text, flags=re.ASCII)):
            run = paragraph.add_run(part)
            if bold:
                run.bold = True
            if number % 2:
                run.font.subscript = True
        return paragraph

    def paragraph(self, text: str, style: str = "Normal") -> Any:
        return self._fill(self.document.add_paragraph(), text, style)

    def _grid(self, widths_mm: list[float], count: int) -> Iterator[Any]:
        """Yield the rows of a new table, none of which breaks across pages."""
        table = self.document.add_table(0, len(widths_mm))
        table.autofit = False
        for column, width in zip(table.columns, widths_mm, strict=True):
            column.width = Mm(width)
        for _ in range(count):
            row = table.add_row()
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
            yield row

    @staticmethod
    def _underline(cell: Any, colour: str) -> None:
        borders = _element("tcBorders")
        borders.append(_element("bottom", val="single", sz="4", color=COLOURS[colour][1:]))
        cell._tc.get_or_add_tcPr().append(borders)

    @staticmethod
    def _picture(paragraph: Any, drawing: Part, description: str) -> None:
        paragraph.paragraph_format.line_spacing = 1
        shape = paragraph.add_run().add_picture(io.BytesIO(drawing["png"]), Mm(drawing["width"]))
        shape._inline.docPr.set("descr", description)
        shape._inline.attrib.update(dict.fromkeys(("distL", "distR"), "0"))  # Or it overhangs.

    def add_heading(self, block: Part) -> None:
        self.paragraph(block["text"], "Heading 2")

    def add_paragraph(self, block: Part) -> None:
        own = self.paragraph(block["text"], block["style"].replace("plain", "Normal"))
        own.paragraph_format.keep_with_next = block["style"] == "plain"

    def add_points(self, block: Part) -> None:
        for item in block["items"]:
            self.paragraph(item, "List Number" if block["numbered"] else "List Bullet")

    def add_headlines(self, block: Part) -> None:
        shares = [1.25, *[1] * (len(block["items"]) - 1)]
        (row,) = self._grid([_WIDTH_MM * own / sum(shares) for own in shares], 1)
        for cell, (label, figure, note) in zip(row.cells, block["items"], strict=True):
            cell._tc.get_or_add_tcPr().append(_shading("panel"))
            self._fill(cell.paragraphs[0], label, "cell")
            self._fill(cell.add_paragraph(), figure, "figure")
            self._fill(cell.add_paragraph(), note, "small")

    def add_table(self, block: Part) -> None:
        lines = [block["head"], *block["rows"]]
        grid = self._grid([_WIDTH_MM * share for share in block["shares"]], len(lines))
        for number, (row, texts) in enumerate(zip(grid, lines, strict=True), -1):
            if number < 0:
                row._tr.trPr.append(_element("tblHeader"))
            for cell, text, numeric in zip(row.cells, texts, block["numeric"], strict=True):
                own = self._fill(cell.paragraphs[0], text, "cell", number in (-1, block["marked"]))
                self._underline(cell, "ink" if number < 0 else "rule")
                if numeric:
                    own.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if len(lines) < 14 and number < len(lines) - 2:
                    own.paragraph_format.keep_with_next = True

    def add_figure(self, block: Part) -> None:
        own = self.paragraph("")
        own.paragraph_format.keep_with_next, own.paragraph_format.space_before = True, Pt(8)
        self._picture(own, block["drawing"], block["caption"])
        self.paragraph(block["caption"], "Caption")

    def add_project(self, block: Part) -> None:
        heading = self.paragraph(block["title"], "Heading 2").paragraph_format
        heading.page_break_before = self._projects > 0 and self._projects % 2 == 0
        heading.space_before = Pt(30 if self._projects % 2 else 8)
        self._projects += 1
        self.paragraph(block["why"]).paragraph_format.keep_with_next = True
        (row,) = self._grid([79, _WIDTH_MM - 79], 1)
        left, right = row.cells
        if block["locator"]:
            self._picture(left.paragraphs[0], block["locator"], block["title"])
        for number, (label, fact) in enumerate(block["facts"]):
            own = right.add_paragraph() if number else right.paragraphs[0]
            self._fill(own, f"{label}\t", "cell", bold=True).add_run(fact)
            own.paragraph_format.left_indent = Mm(28)
            own.paragraph_format.first_line_indent = Mm(-28)
