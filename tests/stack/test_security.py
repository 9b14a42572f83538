"""TLS and SASL against a broker with secure listeners, and certificates made here."""

import asyncio
import json
import logging
import sys
import threading
import time
import traceback
from base64 import b64encode, urlsafe_b64encode
from http.client import IncompleteRead
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from unittest.mock import Mock

import psutil
import pytest
import trustme
from confluent_kafka.admin import (
    AdminClient,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)
from cryptography.hazmat.primitives import serialization

from streams import Client, SecurityError, SyncClient, UnavailableError, Worker
from streams.kafka.oauth import TokenError, tokens_for
from streams.local import LocalBroker, LocalWorker
from streams.local.process import ChildProcess
from streams.local.worker import READY_LINE, as_environment
from tests.stack.commands import call_sole, run_sole
from tests.stack.harness import free_port, fresh_settings, unique

PASSWORD = "correct-horse-battery"
WRONG_PASSWORD = "incorrect-zebra-staple"
KEY_PASSWORD = "words-for-the-key"
LISTENERS = {"SECURE": "SASL_SSL", "MUTUAL": "SSL", "LOGIN": "SASL_PLAINTEXT"}
MECHANISMS = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]
LOUD_WORKER = (
    "import logging, runpy; logging.basicConfig(level=logging.DEBUG); "
    "logging.getLogger('streams').setLevel(logging.DEBUG); "
    "runpy.run_module('streams.worker', run_name='__main__')"
)


def write_certificates(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    broker, client = authority.issue_cert("127.0.0.1"), authority.issue_cert("client.example")
    (folder / "broker.pem").write_bytes(
        pkcs8(broker, serialization.NoEncryption()) + broker.cert_chain_pems[0].bytes()
    )
    client.cert_chain_pems[0].write_to_path(folder / "client.pem")
    encryption = serialization.BestAvailableEncryption(KEY_PASSWORD.encode())
    (folder / "client.key").write_bytes(pkcs8(client, encryption))


def pkcs8(certificate, encryption):
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption
    )


def broker_properties(folder, addresses):
    listeners = [f"{name}://{address}" for name, address in addresses.items()]
    protocols = {"CLIENT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **LISTENERS}
    modules = "org.apache.kafka.common.security"
    plain = f'{modules}.plain.PlainLoginModule required user_ops="{PASSWORD}";'
    scram = f"{modules}.scram.ScramLoginModule required;"
    oauth = (
        f'{modules}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="k";'
    )
    return {
        "listeners": ",".join(listeners),
        "advertised.listeners": ",".join(each for each in listeners if "CONTROLLER" not in each),
        "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
        "controller.quorum.voters": f"1@{addresses['CONTROLLER']}",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "broker.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(folder / "ca.pem"),
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.secure.sasl.enabled.mechanisms": ",".join(MECHANISMS),
        "listener.name.secure.plain.sasl.jaas.config": plain,
        "listener.name.secure.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.secure.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.login.sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
        "listener.name.login.oauthbearer.sasl.jaas.config": oauth,
        "listener.name.login.plain.sasl.jaas.config": plain,
    }


@pytest.fixture(scope="module")
def kafka(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    write_certificates(folder)
    ports = set()
    while len(ports) < 2 + len(LISTENERS):
        ports.add(free_port())
    names = ["CLIENT", "CONTROLLER", *LISTENERS]
    addresses = {name: f"127.0.0.1:{port}" for name, port in zip(names, ports, strict=True)}
    with LocalBroker(0, folder / "data", properties=broker_properties(folder, addresses)):
        admin = AdminClient({"bootstrap.servers": addresses["CLIENT"]})
        for mechanism in ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512:
            info = ScramCredentialInfo(mechanism, 4096)
            login = UserScramCredentialUpsertion("ops", info, PASSWORD.encode())
            admin.alter_user_scram_credentials([login])["ops"].result(60)
        del admin
        yield SimpleNamespace(folder=folder, addresses=addresses, prefix=unique("test"))


def settings_for(kafka, listener, **overrides):
    protocol = LISTENERS.get(listener, "PLAINTEXT")
    fields = {"prefix": kafka.prefix, "partitions": 1, "security_protocol": protocol}
    if "SSL" in protocol:
        fields["ssl_ca_location"] = "ca.pem"
    if "SASL" in protocol:
        fields |= {"sasl_username": "ops", "sasl_password": PASSWORD}
    if listener == "MUTUAL":
        fields |= {
            "ssl_certificate_location": "client.pem",
            "ssl_key_location": "client.key",
            "ssl_key_password": KEY_PASSWORD,
        }
    fields |= overrides
    files = {k: kafka.folder / v for k, v in fields.items() if v and k.endswith("_location")}
    return fresh_settings(fields.pop("broker", kafka.addresses[listener]), **fields | files)


@pytest.fixture(scope="module")
def worker(kafka):
    """Logs at debug level, and has recovered a graph that an earlier worker stored."""
    settings = settings_for(kafka, "SECURE", sasl_mechanism="SCRAM-SHA-512")
    with LocalWorker(settings, kafka.folder / "first.log") as first:
        first.wait_ready()
        with SyncClient(settings=settings) as client:
            client.define("town", [("a", "b", 5)])
            client.add("town", "a", "school", 10, 6)
    command = [sys.executable, "-u", "-c", LOUD_WORKER]
    env = as_environment(settings_for(kafka, "SECURE"))
    with ChildProcess("the worker", command, kafka.folder / "second.log", env=env) as second:
        second.wait_for_log(READY_LINE, 90)
        yield second


@pytest.fixture
def caplog(caplog):
    """Takes everything, though a command that ran in this process has silenced aiokafka."""
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "aiokafka")
    return caplog


def assert_no_secret(text):
    assert not [secret for secret in (PASSWORD, WRONG_PASSWORD, KEY_PASSWORD) if secret in text]


@pytest.mark.parametrize(
    ("listener", "mechanism"),
    [*(("SECURE", each) for each in MECHANISMS), ("LOGIN", "PLAIN"), ("MUTUAL", "PLAIN")],
)
def test_a_client_is_answered_and_logs_no_secret(kafka, worker, listener, mechanism, caplog):
    settings = settings_for(kafka, listener, sasl_mechanism=mechanism)
    with SyncClient(settings=settings) as client:
        assert client.sum("town", "b") == 10
    assert "ProduceRequest" in caplog.text
    assert_no_secret(caplog.text + repr(settings) + str(settings) + settings.model_dump_json())


def test_the_worker_uses_only_the_secure_listener_and_shows_no_secret(kafka, worker):
    process = psutil.Process(worker.pid)
    peers = {f"{c.raddr.ip}:{c.raddr.port}" for c in process.net_connections() if c.raddr}
    assert peers == {kafka.addresses["SECURE"]}
    assert "SaslHandShakeRequest" in worker.log
    assert_no_secret(worker.log + " ".join(process.cmdline()))


def test_commands_take_the_settings_from_the_environment(kafka, worker):
    env = as_environment(settings_for(kafka, "SECURE", sasl_mechanism="SCRAM-SHA-256"))
    assert json.loads(call_sole("sum", "town", "b", "--json", **env).stdout)["value"] == 10
    status = json.loads(call_sole("status", "--json", **env).stdout)
    assert [graph["graph"] for graph in status["graphs"]] == ["town"]


@pytest.mark.parametrize(
    ("listener", "mistake", "reason"),
    [
        *(
            (
                "SECURE",
                {"sasl_mechanism": each, "sasl_password": WRONG_PASSWORD},
                "refused the user",
            )
            for each in MECHANISMS
        ),
        ("SECURE", {"ssl_ca_location": "other-ca.pem"}, "not trusted"),
        ("SECURE", {"ssl_ca_location": None}, "not trusted"),
        ("SECURE", {"ssl_ca_location": "client.key"}, "cannot read SOLE_SSL_CA_LOCATION"),
        ("LOGIN", {"sasl_mechanism": "SCRAM-SHA-256"}, "does not offer SCRAM-SHA-256"),
        ("MUTUAL", {"ssl_key_password": WRONG_PASSWORD}, "cannot load the client certificate"),
        ("MUTUAL", {"ssl_key_password": None}, "cannot load the client certificate"),
    ],
)
def test_a_client_is_told_what_is_wrong(kafka, listener, mistake, reason, caplog):
    settings = settings_for(kafka, listener, **mistake)
    with pytest.raises(SecurityError, match=reason) as raised, SyncClient(settings=settings):
        pass
    assert_no_secret(caplog.text + "".join(traceback.format_exception(raised.value)))


def test_the_certificate_must_name_the_host(kafka):
    broker = kafka.addresses["SECURE"].replace("127.0.0.1", "127.1")  # The same, by another name.
    settings = settings_for(kafka, "SECURE", broker=broker)
    with pytest.raises(SecurityError, match="Hostname mismatch"), SyncClient(settings=settings):
        pass


@pytest.mark.parametrize(
    ("meant", "reached"),
    [("CLIENT", "SECURE"), ("CLIENT", "LOGIN"), ("SECURE", "CLIENT"), ("LOGIN", "CLIENT")],
)
def test_the_wrong_protocol_is_pointed_out(kafka, meant, reached):
    settings = settings_for(kafka, meant, broker=kafka.addresses[reached])
    with pytest.raises(UnavailableError, match="SOLE_SECURITY_PROTOCOL"):
        SyncClient(settings=settings).connect()


@pytest.mark.parametrize(
    ("command", "mistake", "reason"),
    [
        ("worker", {"sasl_password": WRONG_PASSWORD}, "refused the user 'ops'"),
        ("worker", {"ssl_ca_location": "other-ca.pem"}, "not trusted"),
        ("status", {"sasl_password": WRONG_PASSWORD}, "refused the user 'ops'"),
    ],
)
def test_a_command_that_is_refused_ends_rather_than_waits(kafka, command, mistake, reason):
    result = run_sole(command, **as_environment(settings_for(kafka, "SECURE", **mistake)))
    assert result.returncode == 3
    assert reason in result.stderr.splitlines()[-1]
    assert_no_secret(result.stdout + result.stderr)


class Authority(BaseHTTPRequestHandler):
    """Grants unsigned tokens, which Kafka takes unless it is told otherwise."""

    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"]))
        login = b"Basic " + b64encode(f"ops:{PASSWORD}".encode())
        if (self.headers["Authorization"], form) != (login.decode(), self.server.form):
            return self.send_error(401)
        parts = {"alg": "none"}, {"sub": self.server.subject, "exp": time.time() + 600}
        token = b"".join(
            urlsafe_b64encode(json.dumps(p).encode()).rstrip(b"=") + b"." for p in parts
        )
        self.server.tokens.append(token.decode())
        self.send_response(200)
        self.end_headers()
        answer = {"access_token": token.decode(), "expires_in": self.server.lifetime_s}
        return self.wfile.write(json.dumps(answer).encode())


@pytest.fixture
def authority(kafka):
    with HTTPServer(("127.0.0.1", 0), Authority) as server:
        server.form, server.tokens = b"grant_type=client_credentials&scope=kafka", []
        server.subject = "ops"
        url = f"http://127.0.0.1:{server.server_port}/token"
        oauth = {"sasl_mechanism": "OAUTHBEARER", "sasl_token_url": url, "sasl_scope": "kafka"}
        server.settings = lambda **more: settings_for(kafka, "LOGIN", **oauth, **more)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("lifetime_s", [600, 0])
def test_a_token_is_shared_until_it_is_due_and_is_never_logged(
    authority, worker, caplog, lifetime_s
):
    authority.lifetime_s = lifetime_s
    with SyncClient(settings=authority.settings()) as client:
        assert client.sum("town", "b") == 10
    assert (len(authority.tokens) == 1) == (lifetime_s > 0)
    assert not any(token in caplog.text for token in authority.tokens)
    assert_no_secret(caplog.text)


async def test_a_worker_logs_in_with_tokens(authority):
    authority.lifetime_s, settings = 600, authority.settings(prefix=unique("test"))
    async with Worker(settings) as worker, Client(settings=settings) as client:
        assert (await client.define("town", [("a", "b", 5)])).offset == 0
        await (await worker.app.topic(settings.topics.errors).send(value=b"from a user's agent"))


def test_a_refused_secret_or_a_silent_authority_is_named(authority):
    wrong = authority.settings(sasl_password=WRONG_PASSWORD)
    with pytest.raises(SecurityError, match=r"401.*SOLE_SASL_PASSWORD"):
        SyncClient(settings=wrong).sum("town", "b")
    silent = wrong.model_copy(update={"sasl_token_url": f"http://127.0.0.1:{free_port()}"})
    with pytest.raises(UnavailableError, match="no token from SOLE_SASL_TOKEN_URL"):
        SyncClient(settings=silent).sum("town", "b")


def test_a_token_that_kafka_refuses_is_named_and_not_used_again(authority):
    authority.lifetime_s, authority.subject = 600, ""
    with pytest.raises(SecurityError, match="refused the token"):
        SyncClient(settings=authority.settings()).sum("town", "b")
    count = len(authority.tokens)
    asyncio.run(tokens_for(authority.settings()).token())
    assert len(authority.tokens) == count + 1


async def test_a_failing_authority_is_not_asked_by_each_connection(authority, monkeypatch):
    tokens = tokens_for(authority.settings())
    monkeypatch.setattr(tokens, "_ask", ask := Mock(side_effect=IncompleteRead(b"")))
    failures = await asyncio.gather(*(tokens.token() for _ in range(5)), return_exceptions=True)
    assert (ask.call_count, set(map(type, failures))) == (1, {TokenError})
