"""The options that commands share: where Kafka is, and how to read a file.

def command(broker: Broker = None, prefix: Prefix = None) -> None:
    settings = load_settings(broker=broker, prefix=prefix)
"""

import inspect
from collections import Counter
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer
from typer.core import TyperCommand

from streams.cli.spelling import naming_flags

if TYPE_CHECKING:
    from streams.settings import Settings

_OF_EVERY_FILE = {"skip_invalid", "entrances"}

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
MapPort = Annotated[
    int | None,
    typer.Option(min=0, max=65535, show_default="8765, or a free one", help="The live map's port."),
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
Layer = Annotated[
    str | None, file_option("--layer", metavar="NAME", help="One of a file's layers.")
]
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
        help="A column's name or number, as in weight=seats. Once for each role.",
    ),
]
Tags = Annotated[
    list[str] | None,
    file_option(
        "--tag",
        metavar="KEY[=VALUE]",
        help="What to take from an OpenStreetMap file, as in amenity=school. Can be repeated.",
    ),
]
Entrances = Annotated[
    bool,
    file_option(
        "--entrances/--no-entrances", help="Reach a facility's shape at its edge, not at one point."
    ),
]
SkipInvalid = Annotated[
    bool, file_option("--skip-invalid", help="Leave bad rows out, rather than stop.")
]


class StrictCommand(TyperCommand):
    """Refuses a repeated flag, of which Typer would keep the last without a word."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(given).items():
            if times > 1 and not flag.multiple:
                problem = "give only one of them" if flag.secondary_opts else "give it only once"
                names = [*flag.opts, *flag.secondary_opts]
                raise typer.BadParameter(f"it cannot be repeated; {problem}", ctx, param_hint=names)
        return super().parse_args(ctx, args)


def parse_columns(pairs: list[str] | None) -> dict[str, str]:
    columns = {}
    for pair in pairs or ():
        role, _, column = pair.partition("=")
        if not column:
            raise typer.BadParameter(f"expected ROLE=COLUMN, not {pair!r}", param_hint="--column")
        if (role := role.strip().lower()) in columns:
            raise typer.BadParameter(f"in {pair!r}, the role {role!r} is repeated; give it once")
        columns[role] = column
    return columns


def flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let commands share flags: a parameter whose type is a dataclass stands for its fields.

    A flag whose name is taken gets its group's name in front, as in `--network-crs`, except for
    those that speak of every file at once. So do all of a group whose name ends in `_`.
    The library's messages name the flags that result.
    """
    own = inspect.signature(command).parameters
    groups = {
        name: each.annotation
        for name, each in own.items()
        if isinstance(each.annotation, type) and is_dataclass(each.annotation)
    }
    flags: dict[str, inspect.Parameter] = {}
    flag_of: dict[str, dict[str, str]] = {name: {} for name in groups}
    for name, parameter in own.items():
        if name not in groups:
            flags[name] = parameter
            continue
        for field in inspect.signature(groups[name]).parameters.values():
            taken = name.endswith("_") or field.name in flags.keys() | own.keys() - groups.keys()
            flag = _prefixed(name, field) if taken and field.name not in _OF_EVERY_FILE else field
            flags.setdefault(flag.name, flag)
            flag_of[name][field.name] = flag.name

    @wraps(command)
    def run(context: typer.Context, **given: Any) -> None:
        built = {
            name: group(**{field: given[flag] for field, flag in flag_of[name].items()})
            for name, group in groups.items()
        }
        with naming_flags(context):
            command(**{name: given[name] for name in own if name not in groups}, **built)

    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    flat = [context, *(flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags.values())]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flat}
    return run


def _prefixed(group: str, field: inspect.Parameter) -> inspect.Parameter:
    kind, plain = get_args(field.annotation)
    group = group.rstrip("_")
    whose = "the network" if group == "network" else f"the file of --{group}"
    name = field.name.replace("_", "-").replace("columns", "column")
    option = typer.Option(
        f"--{group}-{name}" + (f"/--no-{group}-{name}" if kind == bool | None else ""),
        help=f"As --{name}, for {whose}.",
        metavar=plain.metavar,
        rich_help_panel=f"Reading {whose}",
    )
    return field.replace(name=f"{group}_{field.name}", annotation=Annotated[kind, option])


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
