"""Settings for workers and clients. Each can be given in the environment, as `SOLE_<NAME>`."""

import logging
import os
import re
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import (
    Field,
    FilePath,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from sole.errors import InvalidInputError
from sole.limits import DEFAULT_LIMITS, Limits

DEFAULT_HTTP_PORT = 8766
DEFAULT_SERVE_PORT = 8765

SECRETS = ("sasl_password", "ssl_key_password", "registry_password", "read_token", "write_token")
"""Each may be in a file instead, which `SOLE_<NAME>_FILE` names."""
# Read by the local stack, the library and the Compose file.
_OTHER_VARIABLES = (
    "DATA",
    "CACHE_DIR",
    "MAVEN_REPOSITORY",
    "MAX_UNPACKED_BYTES",
    "SIMD",
    "PORT",
    "SERVE_PORT",
)

_ADDRESS = re.compile(r"(\[[\w:.%]+\]|[\w.-]+)(:\d{1,5})?")
_HOST = re.compile(r"[\w.-]+|\[[\w:.]+\]")
_ORIGIN = re.compile(rf"https?://{_ADDRESS.pattern}")
_SAFE_URL = re.compile(
    r"https://[^\s/@]+(/\S*)?|http://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?(/\S*)?"
)
_TOKEN = re.compile(r"[!-~]+")


class Topics(NamedTuple):
    """The names of the public topics under one prefix."""

    events: str
    queries: str
    sums: str
    tops: str
    receipts: str
    errors: str


class Settings(BaseSettings):
    """Where Kafka is, what the topics are called, and the limits that a worker enforces."""

    model_config = SettingsConfigDict(env_prefix="SOLE_", frozen=True, hide_input_in_errors=True)

    broker: str = Field(default="localhost:9092", min_length=1)
    """`host:port`, or several with commas between."""
    prefix: str = Field(default="sole", pattern=r"^[A-Za-z0-9._-]+$", max_length=200)
    """What every topic's name starts with."""
    partitions: PositiveInt = 8
    """How many partitions a missing topic is created with."""
    replication_factor: int | None = Field(default=None, ge=1, lt=2**15)
    """How many copies a missing topic is created with. By default one a broker, up to three."""
    overdue_ms: int = Field(default=1000, ge=10)
    """How long a broker may take to answer before others are asked whether it is still theirs."""
    connect_timeout_ms: int = Field(default=10_000, ge=100)
    """How long a connection to one broker may take, with TLS and the login."""
    request_timeout_ms: int = Field(default=40_000, ge=1000, lt=2**31)
    """How long a broker that is still in the cluster may take to answer."""

    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_token_url: str | None = None
    """For OAUTHBEARER: where the login is exchanged for tokens, as a client's id and secret."""
    sasl_scope: str | None = None
    ssl_ca_location: FilePath | None = None
    """The authorities to trust, as PEM. By default the system's."""
    ssl_certificate_location: FilePath | None = None
    """A client certificate, as PEM, for brokers that ask for one."""
    ssl_key_location: FilePath | None = None
    """Its key, unless that is in the same file."""
    ssl_key_password: SecretStr | None = None
    # After the settings above, since it is checked against them.
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"

    registry_username: str | None = None
    """For the schema registry that `sole ingest` asks."""
    registry_password: SecretStr | None = None

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """Of SOLE's own messages. Its libraries log only warnings and errors."""
    log_format: Literal["text", "json"] = "text"
    http_host: str = Field(default="127.0.0.1", min_length=1)
    """Where a worker serves liveness, readiness and metrics."""
    http_port: int | None = Field(default=None, ge=0, le=65535)
    """By default `DEFAULT_HTTP_PORT`, or a free one if that is taken. 0 is always a free one."""

    read_token: SecretStr | None = None
    """If set, `sole serve` answers only those who give it, or the write token."""
    write_token: SecretStr | None = None
    """Without it, `sole serve` takes no events."""
    allowed_origins: str = ""
    """The sites whose pages may call `sole serve`, with commas between."""
    allowed_hosts: str = ""
    """The names, beside loopback's, by which `sole serve` may be called, with commas between."""
    max_body_bytes: PositiveInt = 2**20
    max_batch: int = Field(default=5000, ge=1, le=20_000)
    """The most messages in one request."""
    max_open_watches: PositiveInt = 500
    max_waiting_requests: PositiveInt = 256
    offset_wait_ms: PositiveInt = 5000
    """How long a request waits for its `min_offset`."""
    max_answer_bytes: PositiveInt = 64 * 2**20
    """The memory for answers that clients have yet to read, and as much again for open watches."""
    max_stale_ms: PositiveInt = 10_000
    """How long a replica or a server goes on answering when it cannot vouch for the present."""

    max_id_bytes: PositiveInt = DEFAULT_LIMITS.id_bytes
    max_k: PositiveInt = DEFAULT_LIMITS.k
    max_vertices: PositiveInt = DEFAULT_LIMITS.vertices
    max_facilities: PositiveInt = DEFAULT_LIMITS.facilities
    max_categories: PositiveInt = DEFAULT_LIMITS.categories
    max_watches: PositiveInt = DEFAULT_LIMITS.watches
    max_memory_bytes: PositiveInt = DEFAULT_LIMITS.memory_bytes
    """The budget that all of a worker's indexes share."""
    max_record_bytes: int = Field(default=950_000, ge=10_000)
    """The largest value written. The default leaves room for key and headers in Kafka's 1 MB."""

    checkpoint_interval_ms: PositiveInt = 1000
    """How often a worker saves what changed. A crash repeats the replies sent since."""
    tick_interval_ms: PositiveInt = 100
    """How often a worker looks for facilities that are due to expire."""
    session_timeout_ms: int = Field(default=10_000, ge=1000)
    """How long a worker may be silent before others take its partitions."""
    standbys: int = Field(default=0, ge=0)
    """How many other workers keep each partition's indexes warm, to take it over at once."""

    @model_validator(mode="before")
    @classmethod
    def _read_environment(cls, given: dict[str, Any]) -> dict[str, Any]:
        environment = {name.upper(): value for name, value in os.environ.items()}
        for variable in environment:
            if variable.startswith("SOLE_"):
                _report_if_unknown(variable)
        for name in SECRETS:
            variable = f"SOLE_{name.upper()}"
            if not (path := environment.get(f"{variable}_FILE")):
                continue
            if environment.get(variable):
                raise ValueError(f"give {variable} or {variable}_FILE, not both")
            if given.get(name, "") == "":
                given[name] = _read_secret(path, f"{variable}_FILE")
        return given

    @model_validator(mode="after")
    def _check_registry_login(self) -> Self:
        if bool(self.registry_username) != bool(self.registry_password):
            raise ValueError("SOLE_REGISTRY_USERNAME and SOLE_REGISTRY_PASSWORD go together")
        return self

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _in_any_case(cls, word: object) -> object:
        return word.lower() if isinstance(word, str) else word

    @field_validator("sasl_token_url")
    @classmethod
    def _check_token_url(cls, url: str | None) -> str | None:
        if url is not None and not _SAFE_URL.fullmatch(url):
            raise ValueError(
                "the password is sent there, so give an https:// address with no login"
            )
        return url

    @field_validator("broker")
    @classmethod
    def _check_addresses(cls, broker: str) -> str:
        if "@" in broker:  # Errors and logs quote the address.
            raise ValueError("give host:port alone, and the login as SOLE_SASL_* settings")
        for address in broker.split(","):
            if not _ADDRESS.fullmatch(address.strip()):
                raise ValueError("give host:port, or several with commas between")
        return broker

    @field_validator("security_protocol")
    @classmethod
    def _check_security(cls, protocol: str, info: ValidationInfo) -> str:
        """Refuses settings that would go unused, so that nobody takes plain text for TLS."""
        given = {name for name, value in info.data.items() if value is not None}
        for name in sorted(given - {"sasl_mechanism"}):
            layer = name.partition("_")[0].upper()
            if layer in ("SASL", "SSL") and layer not in protocol:
                raise ValueError(f"{protocol} does not use SOLE_{name.upper()}, which is set")
        if "SASL" in protocol and not given >= {"sasl_username", "sasl_password"}:
            raise ValueError(f"{protocol} needs SOLE_SASL_USERNAME and SOLE_SASL_PASSWORD")
        is_oauth = info.data.get("sasl_mechanism") == "OAUTHBEARER"
        if "SASL" in protocol and is_oauth and "sasl_token_url" not in given:
            raise ValueError("OAUTHBEARER needs SOLE_SASL_TOKEN_URL")
        if not is_oauth and given & {"sasl_token_url", "sasl_scope"}:
            raise ValueError("a token's address or scope needs SOLE_SASL_MECHANISM=OAUTHBEARER")
        if "ssl_key_location" in given and "ssl_certificate_location" not in given:
            raise ValueError("a key needs SOLE_SSL_CERTIFICATE_LOCATION too")
        return protocol

    @field_validator("read_token", "write_token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        """An empty one counts as none, since that is how Compose passes on what is not set."""
        if token and not _TOKEN.fullmatch(token.get_secret_value()):
            raise ValueError("a token has only ASCII letters, digits and punctuation")
        return token or None

    @field_validator("allowed_origins")
    @classmethod
    def _check_origins(cls, origins: str) -> str:
        if not all(map(_ORIGIN.fullmatch, _listed(origins))):
            raise ValueError("give each as https://example.org or http://localhost:3000")
        return origins

    @field_validator("allowed_hosts")
    @classmethod
    def _check_hosts(cls, hosts: str) -> str:
        if not all(map(_HOST.fullmatch, _listed(hosts))):
            raise ValueError("give each as a name alone, such as example.org")
        return hosts

    @property
    def origins(self) -> frozenset[str]:
        return frozenset(_listed(self.allowed_origins))

    @property
    def hosts(self) -> frozenset[str]:
        return frozenset(each.strip("[]") for each in _listed(self.allowed_hosts))

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def group(self) -> str:
        """The workers' consumer group."""
        return f"{self.prefix}.workers"

    @property
    def status_topic(self) -> str:
        return f"{self.prefix}.status"

    def transactional_id(self, partition: int) -> str:
        return f"{self.prefix}.checkpoint.{partition}"

    def changelog_topic(self, table: str) -> str:
        return f"{self.prefix}.changelog.{table}"

    @property
    def changelog_topics(self) -> dict[str, str]:
        """By table."""
        return {each: self.changelog_topic(each) for each in ("graphs", "facilities", "progress")}

    @property
    def limits(self) -> Limits:
        return Limits(
            id_bytes=self.max_id_bytes,
            k=self.max_k,
            vertices=self.max_vertices,
            facilities=self.max_facilities,
            categories=self.max_categories,
            watches=self.max_watches,
            memory_bytes=self.max_memory_bytes,
        )

    @property
    def reply_prefix(self) -> str:
        """What the topics start with that a message's `reply_to` may name."""
        return f"{self.prefix}.replies."

    @property
    def topics(self) -> Topics:
        return Topics(
            events=f"{self.prefix}.events",
            queries=f"{self.prefix}.queries",
            sums=f"{self.prefix}.results.sum",
            tops=f"{self.prefix}.results.top",
            receipts=f"{self.prefix}.results.receipts",
            errors=f"{self.prefix}.errors",
        )


def variables() -> list[str]:
    """The names in the environment that give settings."""
    names = *Settings.model_fields, *(f"{name}_file" for name in SECRETS)
    return [f"SOLE_{name.upper()}" for name in names]


@cache
def _report_if_unknown(variable: str) -> None:
    """It is not refused, since Kubernetes sets such names for a service called sole."""
    known = variables() + [f"SOLE_{name}" for name in _OTHER_VARIABLES]
    if variable not in known and not variable.startswith("SOLE_TEST_"):
        (nearest,) = get_close_matches(variable, known, 1, 0)
        logging.getLogger(__name__).warning(
            "%s is not a setting, and is ignored. The nearest is %s.", variable, nearest
        )


def _read_secret(path: str, variable: str) -> str:
    try:
        secret = Path(path).read_text("utf-8-sig").rstrip()
    except OSError as error:
        raise ValueError(f"cannot read the file that {variable} names: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ValueError(f"the file that {variable} names is not in UTF-8") from None
    if not secret:  # An empty token would leave the server open.
        raise ValueError(f"the file that {variable} names is empty")
    return secret


def _listed(text: str) -> list[str]:
    return [each.strip().lower() for each in text.split(",") if each.strip()]


def overridden(settings: Settings | None, **options: str | None) -> Settings:
    """With the options that are not None in place of their settings."""
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    try:
        return Settings(**(dict(settings or {}) | given))
    except ValidationError as error:
        mistake = error.errors()[0]
        where = "".join(f"setting {name}: " for name in mistake["loc"][:1])
        raise InvalidInputError(where + mistake["msg"]) from None
