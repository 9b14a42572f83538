"""Security settings that would mislead are refused, and their values are not repeated."""

import pytest
from pydantic import ValidationError

from streams import Settings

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
