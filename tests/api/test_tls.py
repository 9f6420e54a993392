"""TLS for gRPC, and the refusal to listen beyond loopback without it."""

import ssl
from contextlib import closing
from http.client import HTTPSConnection

import pytest
from tests.support.certificates import Authority
from tests.support.controller import hold_port
from tests.support.topologies import write_topology

from waveplane import Client, InvalidInput, Unauthenticated, Unavailable, load_topology, server
from waveplane.control.calls.tokens import StoredTokens
from waveplane.formats.pem import TlsFiles
from waveplane.model.callers import Role
from waveplane.store.store import Store


@pytest.fixture
def ours(tmp_path):
    return Authority(tmp_path, "ours")


@pytest.fixture
def start(start_controller, tmp_path, ours):
    def start(*more):
        files = ours.issue("127.0.0.1")
        arguments = "--tls-cert", files.cert, "--tls-key", files.key, *more
        return start_controller(write_topology(tmp_path, "A-B"), *arguments).address

    return start


def listed(address, **credentials):
    with Client(address, **credentials) as client:
        return client.list()


def test_tls_carries_a_token_and_a_client_checks_the_certificate(start, ours, tmp_path):
    address = start()
    with Client(address, tls_ca=ours.file) as client:
        _, secret = client.create_token("olga", "operator")
    assert listed(address, tls_ca=ours.file, token=secret) == []
    with pytest.raises(Unauthenticated):
        listed(address, tls_ca=ours.file)
    with pytest.raises(Unavailable, match="give --tls-ca"):
        listed(address, token=secret)
    with pytest.raises(Unavailable, match="not signed by --tls-ca"):
        listed(address, tls_ca=Authority(tmp_path, "theirs").file)
    with pytest.raises(Unavailable, match="not for that name"):
        listed(address.replace("127.0.0.1", "localhost"), tls_ca=ours.file)


def test_mutual_tls_admits_only_clients_of_its_authority(start, ours, tmp_path):
    address = start("--tls-client-ca", ours.file)
    good, bad = ours.issue("client"), Authority(tmp_path, "theirs").issue("client")
    assert listed(address, tls_ca=ours.file, tls_cert=good.cert, tls_key=good.key) == []
    for identity in ({}, {"tls_cert": bad.cert, "tls_key": bad.key}):
        with pytest.raises(Unavailable, match="--tls-cert"):
            listed(address, tls_ca=ours.file, **identity)


def test_the_page_is_behind_the_same_mutual_tls(start, ours):
    def status(files):
        context = files.context(server=False)
        with closing(HTTPSConnection("127.0.0.1", port, context=context)) as connection:
            connection.request("GET", "/")
            return connection.getresponse().status

    with hold_port() as holder:
        port = holder.getsockname()[1]
        start("--tls-client-ca", ours.file, "--web", f"127.0.0.1:{port}")
        assert status(ours.issue("browser")) == 200
        with pytest.raises((ssl.SSLError, ConnectionError)):
            status(TlsFiles(ca=ours.file))


def test_a_client_does_not_send_its_token_beyond_loopback_in_the_clear():
    with pytest.raises(InvalidInput, match="in the clear"):
        Client("controller.invalid:50051", token="secret")


def test_a_bad_file_is_named_with_its_fault(ours, tmp_path):
    one, other = ours.issue("one"), ours.issue("other")
    for files, fault in (
        (TlsFiles(one.cert), "both a certificate and its key"),
        (TlsFiles(one.cert, tmp_path / "absent"), "absent: cannot read it"),
        (TlsFiles(one.key, one.cert), "one.key: it holds no certificate"),
        (TlsFiles(one.cert, one.cert), "one.crt: it is not a usable private key"),
        (TlsFiles(one.cert, other.key), "other.key: it is not the key of"),
        (TlsFiles(one.cert, one.key, one.key), "one.key: it holds no certificate"),
    ):
        with pytest.raises(InvalidInput, match=fault):
            files.read(server=True)


class WouldListen(Exception):
    pass


@pytest.fixture
def try_to_listen(monkeypatch, tmp_path):
    """Go as far as a controller does before it binds its first socket."""

    def stop(*_):
        raise WouldListen

    monkeypatch.setattr(server, "OpenFlowRuntime", stop)
    monkeypatch.setattr(server, "ApiServer", stop)
    monkeypatch.setattr(server.Controller, "_new_web", lambda _: None)
    network = load_topology(write_topology(tmp_path, "A-B"))

    def attempt(**settings):
        with server.Controller(network, server.Settings(state=tmp_path / "state", **settings)):
            pass

    return attempt


@pytest.mark.parametrize("where", ["listen", "openflow", "web"])
@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "localhost.invalid"])
def test_listening_beyond_loopback_unprotected_needs_insecure(try_to_listen, where, host):
    with pytest.raises(InvalidInput, match="--insecure"):
        try_to_listen(**{where: f"{host}:0"})
    with pytest.raises(WouldListen):
        try_to_listen(**{where: f"{host}:0"}, insecure=True)


def test_grpc_beyond_loopback_needs_tls_and_a_way_to_know_callers(try_to_listen, ours, tmp_path):
    files = ours.issue("controller")
    tls = {"tls_cert": files.cert, "tls_key": files.key}
    for where in ("listen", "web"):
        with pytest.raises(InvalidInput, match="needs a token"):
            try_to_listen(**{where: "0.0.0.0:0"}, **tls)
    with pytest.raises(WouldListen):
        try_to_listen(listen="0.0.0.0:0", tls_client_ca=ours.file, **tls)
    with closing(Store(tmp_path / "state")) as store:
        StoredTokens(store, float).create_token("olga", Role.OPERATOR)
    with pytest.raises(InvalidInput, match="needs TLS"):
        try_to_listen(listen="0.0.0.0:0")
    with pytest.raises(InvalidInput, match="OpenFlow on"):
        try_to_listen(listen="0.0.0.0:0", openflow="0.0.0.0:0", **tls)
    with pytest.raises(WouldListen):
        try_to_listen(listen="0.0.0.0:0", openflow="0.0.0.0:0", openflow_ca=ours.file, **tls)
