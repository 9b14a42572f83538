"""The options of every command that talks to Kafka.

def command(broker: Broker = None, prefix: Prefix = None) -> None:
    settings = load_settings(broker=broker, prefix=prefix)
"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from streams.settings import Settings

Broker = Annotated[
    str | None,
    typer.Option(
        "--broker",
        metavar="HOST:PORT",
        envvar="SOLE_BROKER",
        show_default="localhost:9092",
        help="Where Kafka is.",
    ),
]
Prefix = Annotated[
    str | None,
    typer.Option(
        "--prefix",
        envvar="SOLE_PREFIX",
        show_default="sole",
        help="What the topics' names start with.",
    ),
]


def load_settings(**flags: Any) -> "Settings":
    """The settings in the environment, overridden by those flags that are not None."""
    from pydantic import ValidationError

    from streams.settings import Settings

    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        # The value is left out: it may be a secret.
        problem = error.errors()[0]
        name = str(problem["loc"][0]) if problem["loc"] else None
        source = name and (f"--{name}" if name in given else f"SOLE_{name.upper()}")
        raise typer.BadParameter(problem["msg"], param_hint=source) from None
