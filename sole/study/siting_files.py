"""A siting in words, and as a table, a layer or a map."""

from pathlib import Path
from typing import Any

import numpy as np

from sole.maps.atomic import drafting
from sole.maps.projection import degrees_of, project, ride_lines, street_lines
from sole.maps.rings import NO_RINGS, rings_of
from sole.maps.scene import Areas, Column, Markers, Omission, Scene, Strokes
from sole.maps.wording import amount, attribution, counted, expected_times, within
from sole.maps.writing import draw_scene
from sole.study.picture import DRAWN, row_names
from sole.study.placing import degrees
from sole.study.siting import Siting
from sole.study.writing import TABLES, write_layer, write_table


def sentences(siting: Siting) -> list[str]:
    facts, profile = siting.facts, siting.network.notes.get("profile")
    unit, after, before = facts["unit"], facts["after"], facts["before"]
    sites, people = counted(facts["sites"], "site", "sites"), amount(facts["population"])
    lines = []
    if facts["goal"] == "cover":
        reach = within([facts["radius"]], siting.network.graph, profile)
        lines.append(
            f"With {sites}, the cover {reach} goes from {amount(before)} to {amount(after)} "
            f"of {people} people."
        )
        more = facts["bound"] - after
        could = f"cover over {amount(more)} more" if more > 1e-6 * after else "cover more"
        lines.append(f"No other choice of as many could {could}.")
    elif after is not None:
        was = "is" if before is None else f"goes from {amount(before, unit)} to"
        lines.append(f"With {sites}, the mean trip of {people} people {was} {amount(after, unit)}.")
        if facts["unserved"]:
            lines.append(f"That leaves out {amount(facts['unserved'])} who have no path to any.")
        lines += expected_times(siting.network.graph)
    if facts["unreachable"]:
        lines.append(f"No candidate can reach {amount(facts['unreachable'])} people.")
    if facts["unplaced"]:
        lines.append(f"Another {amount(facts['unplaced'])} people could not be placed.")
    return lines


def write_siting(siting: Siting, target: Path, title: str, theme: str) -> None:
    suffix, credit = target.suffix.lower(), attribution(siting.network.graph)
    columns = list(siting.columns.items())
    points = np.ma.column_stack([siting.columns["lat"], siting.columns["lon"]]).filled(np.nan)
    if suffix in TABLES:
        write_table(target, columns)
    elif suffix in DRAWN:
        with drafting(target) as draft:
            draw_scene(_scene(siting, points, title, theme), draft)
    else:
        write_layer(target, columns, points, credit)


def _scene(siting: Siting, sites: Any, title: str, theme: str) -> Scene:
    """The people whom the new sites serve are coloured by their trip."""
    graph, homes, found = siting.network.graph, siting.tables.demand, siting.columns
    about, at = degrees_of(graph), degrees(graph, homes)[siting.rows]
    is_drawn, names = ~np.isnan(at[:, 0]), row_names(homes.table)
    rows, served_by, unit = siting.rows[is_drawn], siting.served_by[is_drawn], graph.unit or ""
    after, before = np.ma.masked_invalid(siting.distances[:, is_drawn])
    labels = [f"Site {number} ({id})" for number, id in enumerate(found["id"], 1)]
    servers = np.array([*labels, "none", "a facility that exists"], object)[served_by]
    asked, in_unit = " ".join(sentences(siting)), f" ({unit})" if unit else ""
    columns = [
        Column(
            f"To its new site{in_unit}",
            np.ma.masked_where(served_by < 0, after).tolist(),
            asked,
            unit,
        ),
        Column("Served by", servers.tolist()),
        Column(f"To the nearest before{in_unit}", before.tolist()),
        Column("People", siting.tables.people[rows].tolist()),
    ]
    shapes = homes.shapes()[rows]
    rings = rings_of(shapes, about) if any(each is not None for each in shapes) else NO_RINGS
    areas = Areas(project(at[is_drawn], about), [names[row] for row in rows], columns, rings)
    shown = np.flatnonzero(~np.isnan(sites[:, 0]))
    details = {
        "Site": [labels[row] for row in shown],
        "People served": found["load"][shown].tolist(),
    }
    label = "new site, sized by the people that it serves"
    markers = Markers(project(sites[shown], about), found["load"][shown], label, details)
    undrawn = len(sites) - len(shown) + int((~is_drawn).sum())
    return Scene(
        title,
        f"{counted(len(sites), 'site', 'sites')} of {siting.facts['candidates']:,} candidates",
        graph.credit,
        np.concatenate([areas.points, markers.points]),
        Strokes.plain(street_lines(graph, project(about))),
        markers,
        areas,
        theme=theme,
        left_out=[Omission(f"Not drawn: {undrawn:,} with no coordinates.")] if undrawn else [],
        rides=ride_lines(graph),
    )
