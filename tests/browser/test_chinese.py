"""The workbench's Chinese is whole: for its own texts, and for the engine's messages."""

import ast
import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
SCRIPTS = ROOT / "spanwise" / "service" / "static" / "js"
BOOKS = [path.name for path in (SCRIPTS / "lang").glob("zh-*.js")]
TEXT = r'"(?:[^"\\]|\\.)*"'

SPEAKING = """
    data/**/*.py network/*.py optimization/*.py assessment/*.py spanwise/*.py
    spanwise/aftermath/*.py
    spanwise/board/*.py spanwise/choosing/*.py spanwise/settings/*.py spanwise/service/**/*.py
    spanwise/engineering/*.py spanwise/exports/print_maps/__init__.py
""".split()  # noqa: SIM905
SILENT = re.compile(
    r"""data/(example.*|records|tntp)
    |network/(assignment|names|candidates|congestion|equilibrium|paths|savings|travel_times)
    |optimization/benders
    |spanwise/(api|cli|forcing|console|files|workers|styles|layers|summary|tables|board/__init__)
    |spanwise/engineering/(evidence_plots|one_table)
    |spanwise/service/(answers|app|requests|reference|server|schema|housekeeping|lanes|confinement)
    """,
    re.VERBOSE,
)
"""Of those, the modules that speak only to the command line, to programmers or in files."""
PROSE = re.compile(r"[a-z]{2}[,:;]? +[\w'{(]|[}'] [a-z]{2}|[A-Z][a-z] [a-z]")
CODE = re.compile(
    r"\b(SELECT|INSERT|UPDATE|DELETE|PRAGMA|CREATE|WHERE|ORDER|IN|AND) |\(\?|\\\w|-src "
)
NAME = re.compile(r"[A-Z][\w.]*(,? (or|of|and|\(?[A-Z][\w.]*\)?))+")
NOT_FOR_USERS = {"APIRouter", "Field", "Query", "FastAPI", "RuntimeError", "TypeError"}


def catalogue(*names):
    text = "".join((SCRIPTS / "lang" / name).read_text(encoding="utf-8") for name in names)
    pairs = re.findall(rf"^  ({TEXT}): ({TEXT}),$", text, re.M)
    return {json.loads(english): json.loads(chinese) for english, chinese in pairs}


def unshown():
    return set((Path(__file__).parent / "unshown.txt").read_text(encoding="utf-8").splitlines())


def parts_of(node):
    """Return a string's literal pieces, and the expressions that stand between them."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [node.value]
    if isinstance(node, ast.JoinedStr):
        return [part.value for part in node.values]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return parts_of(node.left) + parts_of(node.right)
    return [node]


def strings_in(node):
    """Yield each string of the code, with {} for whatever is filled in."""
    called = getattr(getattr(node, "func", None), "id", None)
    if called in NOT_FOR_USERS or (
        isinstance(node, ast.Expr) and parts_of(node.value) != [node.value]
    ):
        return
    parts = parts_of(node)
    text = "".join(part if isinstance(part, str) else "{}" for part in parts)
    yield re.sub(r"{\w[^{} ]*}", "{}", text).strip()
    for inner in ast.iter_child_nodes(node) if parts == [node] else parts:
        yield from () if isinstance(inner, str) else strings_in(inner)


def messages():
    for path in (path for pattern in SPEAKING for path in sorted(ROOT.glob(pattern))):
        if not SILENT.fullmatch(module := path.relative_to(ROOT).with_suffix("").as_posix()):
            for text in strings_in(ast.parse(path.read_text(encoding="utf-8"))):
                if PROSE.search(text) and not CODE.search(text) and not NAME.fullmatch(text):
                    yield module, text


def test_every_label_has_its_chinese_with_the_same_places():
    scripts = "".join(path.read_text(encoding="utf-8") for path in SCRIPTS.rglob("*.js"))
    chinese = catalogue("zh.js")
    used = {json.loads(text) for text in re.findall(rf"\bt\(({TEXT})", scripts)}
    assert used and used == set(chinese)
    for english, text in chinese.items():
        assert set(re.findall(r"{\w+}", english)) == set(re.findall(r"{\w+}", text)), english


def test_every_message_has_its_chinese():
    """Add what is missing to ``js/lang/zh-*.js`` or, if no user can meet it, to ``unshown.txt``."""
    known, found = set(catalogue(*BOOKS)) | unshown(), list(messages())
    joined = ("{0}", "{{}}{0}", "{{}} {0}", "{0} {{}}", "{0} {{}}.", "{{}} {0}{{}}")
    missing = [(m, text) for m, text in found if not any(j.format(text) in known for j in joined)]
    assert len(found) > 500 and missing == []


def test_no_translation_drops_or_invents_a_value():
    for english, text in catalogue(*BOOKS).items():
        places = sorted(int(n) for n in re.findall(r"{(\d)[*+]?}", text))
        dropped = english.startswith("It should be a valid")
        assert dropped or places == list(range(1, english.count("{}") + 1)), english
