import json
import re

import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners.live.alpaca import addresses

from .stand_in import market

# These are only compared as text: no client is ever made with them.
PAPER, LIVE, DATA = (f"https://{host}.alpaca.markets" for host in ("paper-api", "api", "data"))


@pytest.mark.parametrize(
    ("given", "live", "expected"),
    [
        ("", False, (PAPER, DATA)),
        ("", True, (LIVE, DATA)),
        (f"{PAPER}/v2/", False, (PAPER, DATA)),
        (LIVE, True, (LIVE, DATA)),
        ("http://127.0.0.1:9", True, ("http://127.0.0.1:9",) * 2),
    ],
)
def test_only_the_flag_chooses_the_live_account(given, live, expected):
    assert addresses({"APCA_API_BASE_URL": given}, live=live) == expected


@pytest.mark.parametrize(
    ("given", "live", "message"),
    [
        (f"{LIVE}/v2", False, "names the live account"),
        (PAPER, True, "names the paper account"),
        (LIVE.upper(), False, "neither Alpaca nor this machine"),
        ("https://broker.invalid", False, "neither Alpaca nor this machine"),
        ("http://[", False, "neither Alpaca nor this machine"),
    ],
)
def test_an_address_that_contradicts_the_flag_is_refused(given, live, message):
    with pytest.raises(PairsError, match=message):
        addresses({"APCA_API_BASE_URL": given}, live=live)


def test_live_alone_sends_nothing_and_keeps_its_own_journal(pair):
    shown = pair.show("--live")
    assert (shown.status, "Alpaca live account" in shown.out, pair.venue.orders) == (0, True, [])
    pair.send()
    assert "is the journal of Alpaca paper account PA123" in pair.send("--live").err


def test_both_sides_keep_to_the_official_description(open_desk, shared_data):
    from jsonschema import Draft202012Validator

    desk = open_desk(market([f"S{number}" for number in range(40)]))
    desk.venue.is_open = False
    desk.venue.fates[max(target := desk.target(), key=target.get)] = ["refuse", "half"]
    desk.send()
    desk.venue.open()
    desk.send()
    desk.venue.next_morning()
    desk.send()
    text = (shared_data / "alpaca" / "trading-api.json").read_text(encoding="utf-8")
    api = json.loads(
        text, object_hook=lambda part: {"anyOf": [part, {"type": "null"}]} if part.get("nullable") else part
    )

    def resolved(part):
        return api["components"]["parameters"][part["$ref"].rpartition("/")[2]] if "$ref" in part else part

    def validate(value, described):
        schema = described["content"]["application/json"]["schema"]
        Draft202012Validator(schema | {"components": api["components"]}).validate(value)
        return schema

    seen = set()
    for method, path, query, body, status, reply in desk.venue.exchanges:
        if path.startswith("/v2/stocks"):  # market data has a description of its own
            continue
        route = next(route for route in api["paths"] if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", route), path))
        operation = api["paths"][route][method.lower()]
        parameters = {each["name"]: each["schema"] for each in map(resolved, operation.get("parameters", []))}
        assert all(value in parameters[name].get("enum", [value]) for name, value in query.items())
        if body:
            assert body.keys() <= validate(body, operation["requestBody"])["properties"].keys()
        if status == 200:
            validate(reply, operation["responses"]["200"])
        seen.add((method, route))
    assert len(seen) == 9, seen
