"""Bring ``configs/messages/zh.po`` up to date with the source. Then fill in its empty entries."""

import ast
import re
from io import BytesIO
from pathlib import Path
from string import Formatter

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po
from jinja2.ext import babel_extract

ROOT = Path(__file__).parent.parent
CHINESE = ROOT / "configs" / "messages" / "zh.po"
_PACKAGES = ("spanwise", "data", "assessment", "network", "optimization")
_KEYWORDS = {"Message": None, "t": None, "_": None, "pgettext": ((1, "c"), 2)}
_OPTIONS = {"template_string": True, "parse_template_string": True, "silent": "false"}


def places(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None}


def _python(file, keywords, comment_tags, options):
    """Babel's own extractor misses nested calls, and warns of each value that is an f-string."""
    for node in ast.walk(ast.parse(file.read())):
        match node:
            case ast.Call(func=ast.Name(id="Message"), args=[ast.Constant(value=template)]):
                given = {keyword.arg for keyword in node.keywords}
                if None not in given and given != places(template):  # None stands for **values.
                    raise ValueError(f"{file.name}:{node.lineno}: the values do not fit the places")
                yield node.lineno, "Message", template, []
            case ast.Call(func=ast.Name(id="Message"), args=[ast.JoinedStr() | ast.BinOp()]):
                raise ValueError(f"{file.name}:{node.lineno}: a template must be a literal")


def extracted():
    """Return every template in the source, as a catalogue with no translations."""
    sources = [
        *((_python, f"{package}/**/*.py") for package in _PACKAGES),
        (babel_extract, "spanwise/outputs/*/*.html"),
        ("javascript", "spanwise/outputs/report/*.js"),
        ("javascript", "spanwise/service/static/js/**/*.js"),
    ]
    templates = Catalog()
    for method, pattern in sources:
        for path in sorted(ROOT.glob(pattern)):
            found = extract_from_file(method, path, _KEYWORDS, options=_OPTIONS)
            for _, template, _, context in sorted(found, key=lambda one: one[0]):
                place = (path.relative_to(ROOT).as_posix(), None)
                templates.add(template, locations=[place], context=context)
    return templates


def chinese():
    with CHINESE.open("rb") as stream:
        return read_po(stream)


def save(catalogue):
    for entry in catalogue:  # Babel takes the "% of" in a sentence for a place.
        entry.flags.discard("python-format")
    write_po(content := BytesIO(), catalogue, width=100, ignore_obsolete=True)
    unwanted = rb'"(Report-Msgid|POT-Creation|PO-Revision|Last-Trans|Language-Team|Generated).*\n'
    CHINESE.write_bytes(re.sub(unwanted, b"", content.getvalue()).rstrip() + b"\n")


if __name__ == "__main__":
    (catalogue := chinese()).update(extracted(), no_fuzzy_matching=True)
    save(catalogue)
