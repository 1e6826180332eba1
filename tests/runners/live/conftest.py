import socket
from types import SimpleNamespace

import pytest

from optimal_pairs.runners.live import alpaca, execution

from .desk import Desk
from .stand_in import StandIn, market


@pytest.fixture
def open_desk(request, cli, monkeypatch, tmp_path):
    def make(closes, pairs=None):
        venue = StandIn(closes).__enter__()
        request.addfinalizer(venue.__exit__)
        ports.add(venue.port)
        for name, value in venue.environment.items():
            monkeypatch.setenv(name, value)
        return Desk(venue, cli, tmp_path, pairs)

    def resolve(host, port, *options, resolve=socket.getaddrinfo):
        if host != "127.0.0.1" or port not in ports:
            pytest.fail(f"A test tried to reach {host}:{port}.")
        return resolve(host, port, *options)

    ports = set()
    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr("alpaca.common.rest.time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr(alpaca, "_PAUSE_SECONDS", (0, 0))
    monkeypatch.setattr(execution, "_polls", lambda _: range(6))
    monkeypatch.setattr("optimal_pairs.runners.daily.run.next_trade", lambda *_: None)  # slow, and changes no order
    return make


@pytest.fixture
def pair(open_desk):
    return open_desk(market(seed=6))


@pytest.fixture
def table(open_desk):
    return open_desk(market("ABCDEFGH"))


@pytest.fixture
def pair_list(open_desk):
    return open_desk(market("ABCDEFGH", seed=6), "A/B,C/D,E/F,F/G")


@pytest.fixture(params=["pair", "table", "pair_list"])
def desk(request):
    return request.getfixturevalue(request.param)
