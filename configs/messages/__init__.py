"""The gettext catalogues: one for each language, for Python, the pages and the browser alike."""

from functools import cache
from importlib.resources import files

from babel.messages.pofile import read_po

LANGUAGES = ("en", "zh")
CONTEXT_END = "\x04"
"""As in gettext, this joins a context to a text that is translated in more than one way."""


@cache
def catalogue(language: str) -> dict[str, str]:
    """Return each English template's translation. English itself needs none.

    Parameters
    ----------
    language : str
        ``"en"``, or the name of a ``.po`` file of this folder.

    Returns
    -------
    dict
        By template, with any context before it. A template with no translation is left out.
    """
    if language == "en":
        return {}
    with files(__name__).joinpath(f"{language}.po").open("rb") as stream:
        entries = read_po(stream)
    return {
        CONTEXT_END.join(filter(None, [entry.context, str(entry.id)])): str(entry.string)
        for entry in entries
        if entry.id and entry.string
    }
