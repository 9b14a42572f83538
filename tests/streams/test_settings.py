"""Security settings that would mislead are refused, and their values are not repeated."""

import json
import os
import subprocess
import sys

import pytest
from pydantic import ValidationError

from sole import InvalidInputError
from streams import Settings
from streams.settings import overridden

LOGIN = {"sasl_username": "ops", "sasl_password": "swordfish"}


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (LOGIN, "PLAINTEXT does not use SOLE_SASL_PASSWORD"),
        ({"ssl_ca_location": __file__}, "PLAINTEXT does not use SOLE_SSL_CA_LOCATION"),
        (
            {"security_protocol": "SASL_PLAINTEXT", "ssl_key_password": "swordfish", **LOGIN},
            "does not use SOLE_SSL_KEY_PASSWORD",
        ),
        ({"security_protocol": "SASL_SSL", "sasl_password": "swordfish"}, "needs SOLE_SASL_USER"),
        ({"security_protocol": "SSL", "ssl_key_location": __file__}, "a key needs"),
        ({"security_protocol": "SSL", "ssl_ca_location": "absent.pem"}, "not point to a file"),
        ({"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER", **LOGIN}, "TOKEN_URL"),
        ({"security_protocol": "SASL_SSL", "sasl_scope": "kafka", **LOGIN}, "=OAUTHBEARER"),
        ({"sasl_token_url": "http://localhost.example/token"}, "give an https"),
        ({"sasl_token_url": "https://ops:swordfish@example.org/token"}, "with no login"),
        ({"sasl_pasword": "swordfish"}, "sasl_pasword"),
        ({"broker": "ops:swordfish@localhost:9092"}, "give host:port alone"),
        ({"broker": "SASL_SSL://localhost:9092"}, "give host:port"),
    ],
)
def test_a_mistake_is_named_without_the_secret(fields, reason):
    with pytest.raises(ValidationError, match=reason) as raised:
        Settings(**fields)
    assert "swordfish" not in f"{raised.value} {raised.value!r}"


@pytest.mark.parametrize("broker", ["kafka", "a.example:9092, b_2:9093", "[::1]:9092"])
def test_usual_addresses_are_taken(broker):
    assert Settings(broker=broker).broker == broker


@pytest.mark.parametrize("text", [b"swordfish", b"swordfish \n \n", b"\xef\xbb\xbfswordfish\r\n"])
def test_a_secret_may_be_in_a_file(text, tmp_path, monkeypatch):
    (path := tmp_path / "token").write_bytes(text)
    monkeypatch.setenv("sole_read_token_file", str(path))
    monkeypatch.setenv("SOLE_READ_TOKEN", "")  # As Compose passes on what is not set.
    assert Settings().read_token.get_secret_value() == "swordfish"
    assert Settings(read_token="given").read_token.get_secret_value() == "given"
    monkeypatch.setenv("SOLE_READ_TOKEN", "other")
    with pytest.raises(ValidationError, match="not both"):
        Settings()


@pytest.mark.parametrize(
    ("text", "reason"),
    [(None, "cannot read"), (b"\n", "is empty"), ("swordfish".encode("utf-16"), "not in UTF-8")],
)
def test_a_secrets_file_that_is_no_good_is_refused(text, reason, tmp_path, monkeypatch):
    if text:
        (tmp_path / "token").write_bytes(text)
    monkeypatch.setenv("SOLE_READ_TOKEN_FILE", str(tmp_path / "token"))
    with pytest.raises(InvalidInputError, match=reason):
        overridden(None)


def test_an_unknown_variable_is_reported_once_with_the_nearest_name(monkeypatch, caplog):
    monkeypatch.setenv("SOLE_STANDBY", "secret")
    monkeypatch.setenv("SOLE_CACHE_DIR", "known")
    assert Settings().standbys == Settings().standbys == 0
    assert caplog.messages == [
        "SOLE_STANDBY is not a setting, and is ignored. The nearest is SOLE_STANDBYS."
    ]


@pytest.mark.parametrize(("level", "shown"), [("info", ["info", "error"]), ("ERROR", ["error"])])
def test_logs_may_be_json_lines_from_a_level_on(level, shown):
    program = (
        "import logging, streams, streams.logs; streams.logs.configure_logging(streams.Settings());"
        "log = logging.getLogger('streams.any'); log.debug('-'); log.info('two\\nlines');"
        "log.error('failed', exc_info=ValueError('why'))"
    )
    environment = os.environ | {"SOLE_LOG_FORMAT": "json", "SOLE_LOG_LEVEL": level}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    lines = list(map(json.loads, done.stderr.splitlines()))
    assert [each["level"] for each in lines] == shown
    assert lines[-1]["traceback"] == "ValueError: why"
