"""A picture of the main speed-ups: those that have a target."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.report import Row, figure, quantity


def draw(rows: list[Row], path: Path) -> None:
    shown = [row for row in rows if row.unit == "s" and row.target and not row.at_most]
    if not shown:
        raise SystemExit("None of these groups has a speed-up to draw.")
    picture = Figure(figsize=(8, 1 + 0.45 * len(shown)), layout="constrained")
    axes = picture.subplots()
    names = [f"{row.name}\n{quantity(row.measured, 's')}, against {row.against}" for row in shown]
    axes.barh(names, [row.ratio for row in shown], height=0.6, color="#7fb2d9")
    for name, row in zip(names, shown, strict=True):
        axes.text(1.08 * row.ratio, name, f"{figure(row.ratio)}x", va="center")
    axes.set(xscale="log", xlim=(1, 2 * max(row.ratio for row in shown)))
    axes.set_xlabel("times faster than the baseline")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="y", labelsize=9, length=0)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    picture.savefig(path, dpi=110)
