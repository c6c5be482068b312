"""A trainee cannot see coming events, through any route."""

import re
from itertools import islice

import pytest

from support.daemon import answer, bearer
from support.scenarios import demand, two_bus

SECRETS = ("SECRET", "91.357", "2468.531", "1.0731", "2597.713", "93.579", "1777.319", "94.321")


def scenario():
    events = [demand(10, 93.579, over=1777.319), demand(2468.531, 91.357), demand(9999, 1)]
    profile = {"times_s": [0, 2597.713], "series": [{"kind": "scale", "values": [1, 1.0731]}]}
    return two_bus(name="SECRET", description="SECRET", events=events, profiles=[profile])


def everything_seen(daemon, drill):
    """Every route in the API's own description, so that a new one is tried too."""
    paths = [*answer(daemon.http.get("/openapi.json"))["paths"], "/api/v1/drills/{id}/diagram"]
    addresses = [path.replace("{id}", drill.id) for path in paths if not path.endswith("/events")]
    seen = [daemon.http.get(address, headers=bearer(drill.trainee_token)).text for address in addresses]
    for type in ("request_advice", "next_event", "accept_advice", "shed_load", "nonsense"):
        seen += [drill.trainee.post(part, type=type).text for part in ("commands", "preview", "branches")]
    with drill.trainee.events("?views=true") as events:
        seen += map(str, islice(events, drill.view()["seq"] + 3))
    return "".join(seen).replace(drill.id, "").replace(drill.view()["created"], "")


def leaked(text):
    """Only as figures of their own, not as digits within a heat or a flow."""
    return [secret for secret in SECRETS if re.search(rf"(?<![\d.]){re.escape(secret)}(?!\d)", text)]


@pytest.mark.parametrize("policy", ["manual", "ladder", "lookahead", "replay"])
def test_no_route_tells_of_what_is_coming(daemon, policy):
    drill = daemon.create(scenario(), policy=policy.replace("replay", "ladder"))
    if policy == "replay":
        drill.do("advance", seconds=9000)
        drill = daemon.replay(drill.get("log").content)
    drill.do("advance", seconds=200)
    if policy != "replay":
        drill.do("demand", load="D1", mw=94.321, over=1777.319)
    drill.do("advance", seconds=100)
    assert set(leaked(drill.get("log").text)) >= set(SECRETS[:-1])
    assert leaked(everything_seen(daemon, drill)) == []
    assert len(drill.trainee.records()) == len(drill.records())


def test_a_drill_that_is_ended_early_keeps_the_rest_to_itself(daemon):
    drill = daemon.create(scenario())
    drill.do("advance", seconds=2000)
    drill.do("finish")
    assert set(leaked(everything_seen(daemon, drill))) == {"93.579", "1777.319"}


def test_the_instructor_sees_the_script(daemon):
    drill = daemon.create(scenario())
    drill.do("advance", seconds=10)
    assert [(event["at"], event["text"]) for event in answer(drill.get("script"))["events"]] == [
        (2468.531, "Demand of D1 is 91 MW")
    ]
