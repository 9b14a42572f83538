"""TLS and SASL for every Kafka client that SOLE makes, and why a broker would not have one."""

import asyncio
import logging
import ssl
from typing import Any
from urllib.error import HTTPError

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaError,
    MetadataEmptyBrokerList,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest

from sole.checks.ids import quote
from streams.errors import SecurityError, UnavailableError
from streams.kafka.oauth import TokenError, tokens_for
from streams.settings import Settings


def client_options(settings: Settings, client_id: str) -> dict[str, Any]:
    """What an aiokafka client is made with. It holds the password, so never log it."""
    return {
        "bootstrap_servers": _addresses(settings),
        "client_id": client_id,
        "request_timeout_ms": settings.request_timeout_ms,
        **_security_options(settings),
    }


async def explain_failure(settings: Settings) -> UnavailableError:
    """Why a client could not start: a `SecurityError` if waiting will not help.

    aiokafka gives the same error for a wrong password as for a broker that is down, so this
    connects to each broker once more to see which it is.
    """
    hosts = collect_hosts(_addresses(settings), randomize=False)
    failures = await asyncio.gather(*(_probe(settings, host, port) for host, port, _ in hosts))
    if all(failures):  # If any broker has us, the next attempt may succeed.
        for failure in failures:
            if failure and (reason := _refusal(settings, failure)):
                return SecurityError(f"Kafka at {quote(settings.broker)} {reason}")
    for failure in failures:
        if isinstance(failure, TokenError):
            return UnavailableError(str(failure))
    if any(isinstance(each, KafkaError | ConnectionResetError | ssl.SSLError) for each in failures):
        certificate = ", and any client certificate," if settings.uses_tls else ""
        return UnavailableError(
            f"Kafka at {quote(settings.broker)} hung up; check that SOLE_SECURITY_PROTOCOL "
            f"({settings.security_protocol}){certificate} is what its listener expects"
        )
    return UnavailableError(
        f"cannot reach Kafka at {quote(settings.broker)}; start it with "
        "`sole up`, or give its host:port as --broker or SOLE_BROKER"
    )


async def _probe(settings: Settings, host: str, port: int) -> Exception | None:
    options = _security_options(settings)
    step_ms = settings.connect_timeout_ms * 0.3  # The caller has already waited once.
    try:
        link = await create_conn(host, port, request_timeout_ms=step_ms, **options)
        try:
            if not (await link.send(MetadataRequest([]))).brokers:
                raise MetadataEmptyBrokerList
        except KafkaError as error:
            if settings.sasl_token_url:  # aiokafka takes the refusal of a token for a welcome.
                tokens_for(settings).forget()
                raise SaslAuthenticationFailed from error
            raise
        finally:
            link.close()
    except (KafkaError, OSError) as error:
        return error
    return None


def _refusal(settings: Settings, failure: Exception) -> str | None:
    match failure:
        case ssl.SSLCertVerificationError():
            return (
                f"has a certificate that is not trusted ({failure.verify_message.rstrip('.')}); "
                "check SOLE_SSL_CA_LOCATION, and that the certificate names this host"
            )
        case SaslAuthenticationFailed() if settings.sasl_token_url:
            return "refused the token; check SOLE_SASL_SCOPE, and what the broker expects of it"
        case SaslAuthenticationFailed():
            return (
                f"refused the user {quote(settings.sasl_username)} with {settings.sasl_mechanism}; "
                "check SOLE_SASL_USERNAME and SOLE_SASL_PASSWORD"
            )
        case TokenError(__cause__=HTTPError(code=400 | 401 | 403)):
            return (
                f"needs a token, and there is {failure}; "
                "check SOLE_SASL_USERNAME, SOLE_SASL_PASSWORD and SOLE_SASL_SCOPE"
            )
        case UnsupportedSaslMechanismError():
            return f"does not offer {settings.sasl_mechanism}; check SOLE_SASL_MECHANISM"
        case IllegalSaslStateError():
            return "does not use SASL on this port; check SOLE_SECURITY_PROTOCOL"
    return None


def _addresses(settings: Settings) -> list[str]:
    return [address.strip() for address in settings.broker.split(",")]


def _security_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": settings.security_protocol}
    if settings.uses_tls:
        options["ssl_context"] = _tls_context(settings)
    if settings.sasl_password is not None:
        logging.getLogger("aiokafka.conn").addFilter(_holds_no_credentials)
        options["sasl_mechanism"] = settings.sasl_mechanism
        if settings.sasl_token_url:
            options["sasl_oauth_token_provider"] = tokens_for(settings)
        else:
            options["sasl_plain_username"] = settings.sasl_username
            options["sasl_plain_password"] = settings.sasl_password.get_secret_value()
    return options


def _holds_no_credentials(record: logging.LogRecord) -> bool:
    """At debug level aiokafka logs every request, and a PLAIN login is the password itself."""
    return not any(type(each).__name__.startswith("SaslAuthenticate") for each in record.args or ())


def _tls_context(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_location)
    except OSError as error:
        raise SecurityError(f"cannot read SOLE_SSL_CA_LOCATION as PEM: {error}") from None
    if settings.ssl_certificate_location is not None:
        # With no password at all, OpenSSL would wait for one from the terminal.
        password = settings.ssl_key_password.get_secret_value() if settings.ssl_key_password else ""
        try:
            context.load_cert_chain(
                settings.ssl_certificate_location, settings.ssl_key_location, password
            )
        except OSError as error:
            raise SecurityError(
                f"cannot load the client certificate ({error}); check "
                "SOLE_SSL_CERTIFICATE_LOCATION, SOLE_SSL_KEY_LOCATION and SOLE_SSL_KEY_PASSWORD"
            ) from None
    return context
