"""Generated requests, valid and not, against every route: no 5xx, and answers as described."""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance
from serving import result, shakemap, upload

from spanwise.service.errors import Refusal
from spanwise.service.tasks import TASKS

EXAMPLES = int(os.environ.get("SPANWISE_FUZZ_EXAMPLES", 3))
"""For each route, of valid requests and again of invalid ones."""


@pytest.fixture
def known(client, ladder):
    """Real ids, without which nearly every request would end at a 404."""
    result(client, upload(client, ladder.study, "grid.xml", shakemap(0.5, 0.5)))
    event = client.post(f"/runs/{ladder.run}/events", json={"name": "M6", "file": "grid.xml"})
    return {
        **dict.fromkeys(("run", "map", "job", "other"), ladder.run),
        **dict.fromkeys(("bridge", "id"), "main"),
        **{"study": ladder.study, "event": event.json()["id"], "file": "grid.xml"},
        **{"closed": ["main"], "force_in": [], "force_out": [], "collapsed": []},
    }


def test_no_request_ends_in_a_server_error(client, known, monkeypatch):
    def declined(task, **_):
        raise Refusal("invalid", "Left out of this test, for its time.")

    for kind in ("run", "check", "paper", "print-map", "budget-curve"):
        monkeypatch.setitem(TASKS, kind, declined)
    schema = schemathesis.openapi.from_dict(client.app.openapi())
    operations = [found.ok() for found in schema.get_all_operations()]
    # Deletions come last, the study's last of all.
    operations.sort(key=lambda o: (o.method == "delete") * (100 - len(o.path)))
    checks = [not_a_server_error, status_code_conformance, response_schema_conformance]
    succeeded = set()

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(data=st.data())
    def ask(operation, mode, data):
        case = data.draw(operation.as_strategy(generation_mode=mode))
        with client.app.state.store.reading() as db:
            real = known | dict(
                db.execute("SELECT version FROM studies WHERE id = ?", [known["study"]]).fetchone()
                or {}
            )
        parts = [case.path_parameters, case.query, case.body]
        for part in parts[: 3 - 2 * data.draw(st.booleans())]:
            if isinstance(part, dict):
                part.update({key: real[key] for key in part if key in real})
        request = case.as_transport_kwargs(base_url="http://127.0.0.1:8000")
        request.pop("cookies", None)
        if isinstance(request.get("data"), bytes | str):
            request["content"] = request.pop("data")
        answer = client.request(**request)
        case.validate_response(answer, checks=checks)
        if answer.is_success:
            succeeded.add(operation.label)

    for operation in operations:
        ask(operation, schemathesis.GenerationMode.POSITIVE)
        if operation.body or operation.query:
            ask(operation, schemathesis.GenerationMode.NEGATIVE)
    assert len(succeeded) > 0.7 * len(operations)
    with client.app.state.store.reading() as db:
        assert not db.execute("SELECT kind FROM jobs WHERE error LIKE '%\"internal\"%'").fetchall()
