"""Files as users hold them, and problems in the words of the workbench's forms."""

import re
from urllib.parse import quote

import catalogue
import pytest
from serving import ended, overpass, result, upload, version

from spanwise.data.messages import Message
from spanwise.data.problems import Problem
from spanwise.service.errors import MOST_PROBLEMS, problems_json
from spanwise.service.remedies import NAMES_A_KEY, retold

READERS = ("data/files", "data/table", "data/roads", "data/positions", "network/", "data/bridges")


def checked(client, study, **settings):
    body = {"version": version(client, study), "settings": settings}
    client.put(f"/studies/{study}", json=body).raise_for_status()
    return result(client, client.post(f"/studies/{study}/check"))


@pytest.mark.parametrize(
    ("name", "out"),
    [
        ("county's map [2].json", "body"),
        ("路网【2024】，新.json", "geom"),
        ("e\u0301 5%.json", "tags geom"),
    ],
)
def test_one_overpass_file_of_an_ordinary_name_is_a_whole_region(client, name, out):
    study = client.post("/studies", json={}).json()["id"]
    result(client, upload(client, study, quote(name), overpass(out)))
    check = checked(client, study, bridges=name, roads=name, hazard={"e2": {"sa1_g": 0.4}})
    assert check["ok"], check["problems"]
    bridges = client.get(f"/maps/{check['map']['id']}/bridges").json()
    assert (bridges["name"], bridges["lon"]) == (["岷江大桥"], [117.0055])


def test_no_message_names_a_key_without_leading_to_a_form():
    """What any file can cause must lead to a field; the rest may lead to Other settings."""
    naming = [
        entry
        for entry in catalogue.chinese()
        if NAMES_A_KEY.search(entry.id.replace("{key}", ""))
        and entry.locations[0][0].startswith((*READERS, "spanwise/study", "spanwise/baseline"))
    ]
    assert len(naming) > 30
    for entry in naming:
        words, form = retold(Message(entry.id, **dict.fromkeys(catalogue.places(entry.id), "x")))
        assert form == "settings" or (form and not NAMES_A_KEY.search(words)), entry.id
        for_files = entry.locations[0][0].startswith(READERS) and "graph.graph" not in entry.id
        assert not (for_files and form == "settings"), entry.id


def test_a_refusal_names_the_field_by_its_label(client, ladder):
    def shown(answer):
        (problem,) = answer["problems"]
        return " ".join(problem["on_screen"][part] for part in ("file", "fault", "fix")).strip()

    crews = client.post("/events/any/repair-order", json={"crews": 5000}).json()
    assert re.fullmatch("'Repair crews' cannot be used .* 1000", shown(crews))
    body = {
        "version": version(client, ladder.study),
        "settings": {"demand": {"lost_trip_hours": 999}},
    }
    hours = client.put(f"/studies/{ladder.study}", json=body).json()
    assert shown(hours).startswith("'A lost trip, in hours' cannot be 999")
    empty = client.post("/studies", json={}).json()["id"]
    failed = ended(client, client.post(f"/studies/{empty}/runs", json={}))["error"]
    assert failed["problems"][0]["on_screen"]["fault"] == "'Bridge register' has not been given"


def test_thousands_of_one_kind_hide_no_other(tmp_path):
    many = [Problem("a.csv", f"'{i}' is no year", "Mend it", i) for i in range(2 * MOST_PROBLEMS)]
    listed = problems_json(
        [*many, Problem("a.csv", "is odd", "Look", 1, severity="warning")], tmp_path
    )
    assert len(listed) == MOST_PROBLEMS
    assert {(p["kind"], p["of_kind"]) for p in listed} == {(0, 2 * MOST_PROBLEMS), (1, 1)}
