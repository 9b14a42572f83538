"""A row of the report: two measurements from one run, their ratio, and the ratio's target."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

Unit = Literal["s", "/s", "B"]

HEADER = "| network | what | SOLE | against | ratio | target | met |\n|" + " --- |" * 7


class LeftOutError(Exception):
    """The rest of a group cannot run here. The other groups go on."""


@dataclass(frozen=True)
class Row:
    """Make one with `faster`, `rate` or `within`. A row with no target is there to inform."""

    name: str
    measured: float
    against: str
    baseline: float
    unit: Unit
    ratio: float
    target: float | None
    at_most: bool = False
    network: str = ""

    def on(self, network: str) -> "Row":
        """For a row that makes its own network. The others are named after their group's."""
        return replace(self, network=self.network or network)

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target

    def __str__(self) -> str:
        """A line of the Markdown table that `HEADER` opens."""
        verdict = ["", ""]
        if self.target is not None:
            sign = "≤" if self.at_most else "≥"
            verdict = [f"{sign} {self.target:g}x", "yes" if self.met else "**no**"]
        cells = [
            self.network.replace("|", r"\|"),
            self.name,
            quantity(self.measured, self.unit),
            f"{self.against}: {quantity(self.baseline, self.unit)}",
            f"{figure(self.ratio)}x",
            *verdict,
        ]
        return f"| {' | '.join(cells)} |"


def faster(
    name: str, time_s: float, against: str, baseline_s: float, at_least: float | None = None
) -> Row:
    """How many times less time SOLE takes than the baseline."""
    return Row(name, time_s, against, baseline_s, "s", baseline_s / time_s, at_least)


def rate(
    name: str, per_s: float, against: str, baseline_per_s: float, at_least: float | None = None
) -> Row:
    """SOLE's rate as a multiple of the baseline's."""
    return Row(name, per_s, against, baseline_per_s, "/s", per_s / baseline_per_s, at_least)


def within(
    name: str,
    cost: float,
    against: str,
    baseline: float,
    at_most: float | None = None,
    unit: Unit = "s",
) -> Row:
    """SOLE's time or memory as a multiple of the baseline's."""
    return Row(name, cost, against, baseline, unit, cost / baseline, at_most, at_most=True)


def compare(what: str, answers: Sequence[object], expected: Sequence[object]) -> None:
    """End the run unless the answers are the very same: a wrong answer has no speed."""
    if len(answers) != len(expected) or not len(answers):
        raise SystemExit(
            f"The answers differ. {what}: {len(answers):,} answers, against {len(expected):,}"
        )
    for position, (answer, right) in enumerate(zip(answers, expected, strict=True)):
        if answer != right:
            raise SystemExit(
                f"The answers differ. {what}: answer {position:,} is {answer!r}, against {right!r}"
            )


def note(text: str) -> None:
    """On standard error, so that the table stays whole."""
    print(text, file=sys.stderr, flush=True)


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def quantity(value: float, unit: Unit) -> str:
    if unit == "/s":
        return f"{figure(value)}/s"
    scales = {"s": {"s": 1, "ms": 1e-3, "µs": 1e-6}, "B": {"MB": 1e6, "B": 1}}[unit]
    name = next((name for name, size in scales.items() if value >= size), list(scales)[-1])
    return f"{figure(value / scales[name])} {name}"
