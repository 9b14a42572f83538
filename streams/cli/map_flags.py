"""The flags of every command that draws a picture or a page."""

from enum import StrEnum
from typing import Annotated

import typer


class Theme(StrEnum):
    DARK = "dark"
    LIGHT = "light"


ThemeFlag = Annotated[Theme, typer.Option("--theme", help="A map's colours. A page prints light.")]
HideFacilities = Annotated[
    bool, typer.Option("--hide-facilities", help="Leave the facilities off a map.")
]
