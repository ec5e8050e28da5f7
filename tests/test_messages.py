"""Messages keep their templates on the way to the reader, and every template has its Chinese."""

import copy
import json
import pickle
from pathlib import Path
from typing import Literal

import catalogue as source
import pytest
from pydantic import BaseModel, Field, ValidationError

from spanwise.configs.messages import catalogue
from spanwise.data.messages import Message, Passage, as_json, clauses, from_json, term, translated
from spanwise.data.problems import InputError, Problem
from spanwise.data.validation import fix_for
from spanwise.service.errors import problems_json


def test_the_catalogue_has_every_template_and_no_other():
    """If not, run ``python tests/catalogue.py``, and translate what it adds."""
    used, listed = (
        {(entry.context, entry.id) for entry in entries if entry.id}
        for entries in (source.extracted(), source.chinese())
    )
    assert used and used == listed


def test_every_template_has_its_chinese_with_the_same_named_values():
    for entry in list(source.chinese())[1:]:
        assert entry.string and not entry.fuzzy, entry.id
        assert source.places(entry.string) == source.places(entry.id), entry.id
        assert all(name.isidentifier() for name in source.places(entry.id)), entry.id


@pytest.mark.parametrize(
    "travel",
    [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m)), lambda m: str(ValueError(m))],
)
def test_a_message_survives_copies_pickles_and_exceptions(travel):
    message = Message("{component} repair", component=f"{term('pier'):<6}")
    for text in (message, Message("has no bridge {bridge}", bridge="{x}")):
        assert travel(text) == text and as_json(travel(text)) == as_json(text)
    assert message == "pier   repair" and travel(message).translated(catalogue("zh")) == "墩柱修复"


def test_a_passage_keeps_its_parts():
    passage = pickle.loads(pickle.dumps(Passage([Message("No detour."), "", "B1"], "\n")))
    assert passage == "No detour.\n\nB1"
    assert as_json(passage) == [{"template": "No detour.", "values": {}}, "", "B1"]


def test_a_users_text_is_never_translated_or_filled():
    message = clauses(Message("{bridge} is excluded", bridge=own) for own in ("pier", "{bridge}"))
    message = from_json(json.loads(json.dumps(as_json(message))))
    assert message == "pier is excluded; {bridge} is excluded"
    assert translated(message, catalogue("zh")) == "pier 已排除；{bridge} 已排除"
    assert translated("pier", catalogue("zh")) == "pier"


def test_no_path_of_the_server_is_left_among_the_values(tmp_path):
    inner = Message("Use an id from {file}", file=tmp_path / "inputs" / "a.csv")
    error = InputError(Problem(Path("a.csv"), "plain", clauses([inner, inner])))
    (problem,) = problems_json(pickle.loads(pickle.dumps(error)).problems, tmp_path)
    assert problem["fix"] == "Use an id from a.csv; Use an id from a.csv"
    assert list(problem["messages"]) == ["fix"] and tmp_path.name not in json.dumps(problem)


def test_pydantics_words_become_messages_that_read_the_same():
    class Model(BaseModel):
        above: float = Field(gt=0)
        least: float = Field(ge=0.001)
        below: int = Field(lt=5)
        most: float = Field(le=1e6)
        word: Literal["a", "b", "c"]
        short: str = Field(max_length=2)
        number: float
        whole: int
        absent: bool

    with pytest.raises(ValidationError) as refused:
        Model(above=0, least=0, below=5, most=1e7, word="d", short="abc", number="x", whole=0.5)
    assert refused.value.error_count() == len(Model.model_fields)
    for detail in refused.value.errors():
        assert isinstance(fix := fix_for(detail), Message)
        assert fix == detail["msg"].replace("Input should", "It should")
