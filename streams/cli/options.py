"""The options that commands share: where Kafka is, and how to read a file.

def command(broker: Broker = None, prefix: Prefix = None) -> None:
    settings = load_settings(broker=broker, prefix=prefix)
"""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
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


def file_option(*names: str, help: str, metavar: str | None = None) -> Any:
    """An option that `--help` lists among those for reading a file."""
    panel = "Reading a file"
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel)


Encoding = Annotated[
    str | None, file_option("--encoding", metavar="NAME", help="The code page, as in cp1251.")
]
Delimiter = Annotated[
    str | None,
    file_option("--delimiter", metavar="CHAR", help="What parts the cells; \\t for a tab."),
]
Decimal = Annotated[
    str | None, file_option("--decimal", metavar="MARK", help="The decimal mark: . or ,")
]
Sheet = Annotated[str | None, file_option("--sheet", metavar="NAME", help="A workbook's sheet.")]
Layer = Annotated[str | None, file_option("--layer", metavar="NAME", help="A GeoPackage's layer.")]
Header = Annotated[
    bool | None, file_option("--header/--no-header", help="Whether a row names the columns.")
]
Crs = Annotated[
    str | None, file_option("--crs", metavar="CRS", help="The system of x and y, as in EPSG:3067.")
]
Columns = Annotated[
    list[str] | None,
    file_option(
        "--column",
        metavar="ROLE=COLUMN",
        help="A column's name or number, as in weight=seats. Can be repeated.",
    ),
]
SkipInvalid = Annotated[
    bool, file_option("--skip-invalid", help="Leave bad rows out, rather than stop.")
]


def parse_columns(pairs: list[str] | None) -> dict[str, str]:
    columns = {}
    for pair in pairs or ():
        role, _, column = pair.partition("=")
        if not column:
            raise typer.BadParameter(f"expected ROLE=COLUMN, not {pair!r}", param_hint="--column")
        columns[role.strip().lower()] = column
    return columns


def flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let commands share flags: a parameter whose type is a dataclass stands for its fields."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            groups[name] = group
            parameters += inspect.signature(group).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**flags: Any) -> None:
        for name, group in groups.items():
            flags[name] = group(**{each.name: flags.pop(each.name) for each in fields(group)})
        command(**flags)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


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
