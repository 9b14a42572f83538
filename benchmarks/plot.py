"""A picture of the main speed-ups: those that have a target, grouped by baseline."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.report import Row, figure, note, quantity

# The strongest first
COLOURS = {"buckets": "#1f5f99", "search": "#7fb2d9", "push": "#7fb2d9", "Pandana": "#7fb2d9"}
OTHERS = "#b8c4cc"
LOSS = "#d9824b"


def draw(rows: list[Row], path: Path) -> None:
    shown = _chosen(rows)
    if not shown:
        note("None of these groups has a speed-up to draw.")
        return
    picture = Figure(figsize=(8.5, 1 + 0.3 * len(shown)), layout="constrained")
    axes = picture.subplots()
    ratios, places = [row.ratio for row in shown], range(len(shown))
    colours = [COLOURS.get(row.against, OTHERS) if row.ratio >= 1 else LOSS for row in shown]
    # Bars start at 1, so that a loss points the other way.
    axes.barh(places, [ratio - 1 for ratio in ratios], left=1, height=0.65, color=colours)
    axes.axvline(1, color="#444444", linewidth=0.8)
    for place, row in enumerate(shown):
        label = f"{figure(row.ratio)}x {row.against}"
        axes.text(1.1 * max(row.ratio, 1), place, label, va="center", fontsize=9)
    names = [f"{row.network}: {row.name} ({quantity(row.measured, 's')})" for row in shown]
    axes.set_yticks(places, names, fontsize=9, parse_math=False)
    axes.set(xscale="log", xlim=(min(*ratios, 1) / 1.3, 12 * max(*ratios, 1)))
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.set_xlabel("times faster than the baseline")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    picture.savefig(path, dpi=110)


def _chosen(rows: list[Row]) -> list[Row]:
    """Each on the first network that has it."""
    first: dict[tuple[str, ...], Row] = {}
    for row in rows:
        if row.unit == "s" and row.target and not row.at_most:
            first.setdefault((row.name, row.against), row)
    order = list(dict.fromkeys([*COLOURS, *(row.against for row in rows)]))
    return sorted(first.values(), key=lambda row: order.index(row.against))
