"""Where the coordinator listens. JAX and the names are mocks, so no socket is opened."""

import socket

import jax
import pytest

import lspm_jax as lspm

NAMES = {
    "debian": ["127.0.1.1"],
    "node": ["127.0.1.1", "192.0.2.7"],
    "localhost": ["::1", "127.0.0.1"],
    **{x: [x] for x in ("127.0.0.1", "::1", "192.0.2.7")},
}


@pytest.fixture
def listens_at(monkeypatch):
    def resolve(host, port):
        if host not in NAMES:
            raise socket.gaierror("Name or service not known")
        return [(0, 0, 0, "", (x, 0)) for x in NAMES[host]]

    def join(coordinator, process_id=0):
        lspm.join_hosts(coordinator, processes=2, process_id=process_id)
        return calls.pop()["coordinator_bind_address"]

    calls = []
    monkeypatch.delenv("JAX_COORDINATOR_BIND_ADDRESS", raising=False)
    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(jax.distributed, "initialize", lambda *_, **given: calls.append(given))
    return join


@pytest.mark.parametrize("host", ["node", "192.0.2.7", "localhost", "127.0.0.1", "[::1]"])
def test_it_listens_at_the_given_address_alone(listens_at, host):
    assert listens_at(f"{host}:29500") == f"{host}:29500"


def test_a_name_that_other_hosts_cannot_reach_is_refused(listens_at):
    with pytest.raises(lspm.InputError, match=r"'debian' is 127\.0\.1\.1"):
        listens_at("debian:29500")
    with pytest.raises(lspm.InputError, match="'nowhere' has no address"):
        listens_at("nowhere:29500")
    assert listens_at("debian:29500", process_id=1) == "debian:29500"  # it does not listen


def test_the_users_own_address_stands(listens_at, monkeypatch):
    monkeypatch.setenv("JAX_COORDINATOR_BIND_ADDRESS", "[::]:29500")
    assert listens_at("debian:29500") == "[::]:29500"
