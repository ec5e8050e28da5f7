"""Messages: English text that remembers its template and values, so that it can be translated.

``configs/messages/zh.po`` has the Chinese of every template. Whatever is not a :class:`Message`,
such as an id, a name or a cell, is shown as it is in any language. ``+``, ``join`` and f-strings
give plain text, so build a longer message with another template, or with the functions here.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, Self


class Message(str):
    """A string that was made by filling a template's named places.

    The template must be a literal, for Babel to find. Values are kept as text, so format numbers
    first. A value may itself be a message.

    >>> fault = Message("has no bridge {bridge}", bridge="B7")
    >>> fault, fault.template, fault.values
    ('has no bridge B7', 'has no bridge {bridge}', {'bridge': 'B7'})
    >>> fault.translated({"has no bridge {bridge}": "没有桥梁 {bridge}"})
    '没有桥梁 B7'
    """

    template: str
    values: dict[str, str]

    def __new__(cls, template: str, /, **values: object) -> Self:
        texts = {name: format(value) for name, value in values.items()}
        return cls._reading(template.format_map(texts), template, texts)

    @classmethod
    def _reading(cls, text: str, template: str, values: dict[str, str]) -> Self:
        message = str.__new__(cls, text)
        message.template, message.values = template, values
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reading, (str.__str__(self), self.template, self.values)

    def __str__(self) -> str:
        """Stay a message in ``str(error)``."""
        return self

    def __format__(self, spec: str) -> str:
        """Pad the English alone, as a translation has another width."""
        return self._reading(str.__format__(self, spec), self.template, self.values)

    def translated(self, catalogue: Mapping[str, str]) -> str:
        values = {name: translated(value, catalogue) for name, value in self.values.items()}
        return catalogue.get(self.template, self.template).format_map(values)


class Passage(str):
    """Paragraphs or lines as one string, which keeps them apart in ``parts``."""

    parts: tuple[str, ...]

    def __new__(cls, parts: Iterable[str], separator: str = " ") -> Self:
        parts = tuple(parts)
        passage = str.__new__(cls, separator.join(parts))
        passage.parts = parts
        return passage

    def __reduce__(self) -> tuple[Any, ...]:
        return Passage, ([str.__str__(self)],), {"parts": self.parts}


def translated(text: str, catalogue: Mapping[str, str]) -> str:
    """Return a message in a catalogue's language, and any other text as it is.

    Parameters
    ----------
    text : str
        A message's values that are messages are translated too.
    catalogue : mapping
        Each English template with its translation. One that is missing stays English.

    Returns
    -------
    str
        Plain text.
    """
    return text.translated(catalogue) if isinstance(text, Message) else text


def as_json(text: str) -> Any:
    """Return a message as its template and values, a passage as a list, and other text as it is.

    Parameters
    ----------
    text : str
        A message, a passage or plain text.

    Returns
    -------
    dict, list or str
        A dict has ``template`` and ``values``, which are in this same form.
    """
    if isinstance(text, Passage):
        return [as_json(part) for part in text.parts]
    if isinstance(text, Message):
        values = {name: as_json(value) for name, value in text.values.items()}
        return {"template": text.template, "values": values}
    return text


def from_json(content: Any) -> str:
    """Return the message, or other text, that :func:`as_json` was given.

    Parameters
    ----------
    content : dict or str
        As :func:`as_json` returns it for anything but a passage.

    Returns
    -------
    str
        A :class:`Message` for a dict.
    """
    if isinstance(content, str):
        return content
    values = {name: from_json(value) for name, value in content["values"].items()}
    return Message(content["template"], **values)


def edited(text: str, edit: Callable[[str], str]) -> str:
    """Apply ``edit`` to plain text, or to all the plain text among a message's values.

    Parameters
    ----------
    text : str
        A message's template is never edited, so that it still translates.
    edit : callable
        From text to text, such as one that hides a folder's name.

    Returns
    -------
    str
        A message if `text` is one.
    """
    if not isinstance(text, Message):
        return edit(text)
    return Message(text.template, **{name: edited(v, edit) for name, v in text.values.items()})


def _joined(pair: Callable[[str, str], str], parts: Iterable[str]) -> str:
    """Halving keeps the nesting shallow, however many parts there are."""
    parts = list(parts)
    if len(parts) < 2:
        return parts[0] if parts else ""
    half = len(parts) // 2
    return pair(_joined(pair, parts[:half]), _joined(pair, parts[half:]))


series = partial(_joined, lambda a, b: Message("{first}, {second}", first=a, second=b))
"""Join with commas. This and the others like it keep each part translatable."""
clauses = partial(_joined, lambda a, b: Message("{first}; {second}", first=a, second=b))
sentences = partial(_joined, lambda a, b: Message("{sentence} {next}", sentence=a, next=b))
all_of = partial(_joined, lambda a, b: Message("{first} and {second}", first=a, second=b))
any_of = partial(_joined, lambda a, b: Message("{first} or {second}", first=a, second=b))


def some_of(parts: Sequence[str], most: int) -> str:
    """Return the first few parts, and how many more there are.

    Parameters
    ----------
    parts : sequence of str
        Messages or plain text.
    most : int
        How many to name.

    Returns
    -------
    str
        Empty if there are none.
    """
    named, more = series(parts[:most]), len(parts) - most
    if more > 0:
        return Message("{bridges} and {count} more", bridges=named, count=f"{more:,}")
    return named


def mention(bridge_id: str, name: str) -> str:
    """Return a bridge as a sentence names it.

    Parameters
    ----------
    bridge_id : str
        It becomes a value called ``bridge_id``, which a page can link.
    name : str
        The register's, which may be empty.

    Returns
    -------
    Message
        Such as ``Mill Bridge (B7)``.
    """
    if name and name != bridge_id:
        return Message("{name} ({bridge_id})", name=name, bridge_id=bridge_id)
    return Message("{bridge_id}", bridge_id=bridge_id)


def bridge_ids(text: str) -> Iterator[str]:
    """Find the bridges that a message names by :func:`mention`.

    Parameters
    ----------
    text : str
        Plain text names none.

    Returns
    -------
    iterator of str
        Their ids, with any repeats.
    """
    for name, value in text.values.items() if isinstance(text, Message) else ():
        yield from [value] if name == "bridge_id" else bridge_ids(value)


def roughly(value: float, digits: int = 2) -> str:
    """Round an estimate to what is known of it, in figures that suit any language.

    Parameters
    ----------
    value : float
        Any finite number.
    digits : int
        How many are significant.

    Returns
    -------
    str
        With no exponent.

    Examples
    --------
    >>> roughly(22_128_349), roughly(0.0000456), roughly(-1.96), roughly(999.6, 3)
    ('22,000,000', '0.000046', '-2', '1,000')
    """
    return f"{Decimal(f'{value + 0.0:.{digits}g}'):,f}"


def term(word: str) -> str:
    """Return one of the product's own words as a message, and any other text as it is.

    Parameters
    ----------
    word : str
        Such as a component, a state or a status.

    Returns
    -------
    str
        The same English either way.
    """
    return _TERMS.get(word, word)


_TERMS: dict[str, str] = {
    word: word
    for word in (
        # Components
        *(Message("foundation"), Message("pier"), Message("abutment"), Message("bearing")),
        *(Message("joint"), Message("shear_key"), Message("shear key"), Message("girder")),
        *(Message("plate"), Message("sliding"), Message("isolation"), Message("fixed")),
        # States and methods
        *(Message("slight"), Message("moderate"), Message("extensive"), Message("complete")),
        *(Message("inspection"), Message("decision"), Message("deterministic")),
        *(Message("probabilistic"), Message("longitudinal"), Message("transverse")),
        *(Message("stripes"), Message("system"), Message("loglinear"), Message("quadratic")),
        # Conditions of repair
        *(Message("concrete_reset"), Message("concrete_no_reset"), Message("steel_reset")),
        *(Message("steel_no_reset"), Message("cap_land"), Message("cap_water")),
        *(Message("no_cap_land"), Message("no_cap_water"), Message("land"), Message("water")),
        # A bridge's status and match
        *(Message("assessed"), Message("not_assessed"), Message("culvert"), Message("excluded")),
        *(Message("matched"), Message("ambiguous"), Message("override")),
        # Things
        *(Message("hospital"), Message("depot"), Message("facility"), Message("district")),
        *(Message("owner"), Message("road"), Message("study"), Message("run"), Message("job")),
        *(Message("file"), Message("bridge"), Message("fix"), Message("earthquake")),
        # A job's state
        *(Message("queued"), Message("running"), Message("failed"), Message("cancelled")),
    )
}
