"""The plain study by another library, as a program: `python peers.py NAME METRES`.

It reads the files that `study` has put in the folder, and writes NAME.csv. Each library is used in
the quickest way found for it, with Arrow for the files and SciPy's tree for the nearest vertex.
"""

import os
import runpy
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

CORNER, METRES_PER_DEGREE = (37.4, 55.6), (62_600, 111_195)  # of the town, east and north


def by_pandarm(points, edges, stands, weights, wanted, radius):
    """Most of its time goes into the contraction hierarchy, which it always builds."""
    import pandarm
    import pandas as pd

    x, y, sources, targets = map(pd.Series, (*points.T, edges["source"], edges["target"]))
    lengths = pd.DataFrame({"length": edges["length_m"].to_numpy()})
    network = pandarm.Network(x, y, sources, targets, lengths, crs=3857)
    network.set(pd.Series(stands), variable=pd.Series(weights))
    return network.aggregate(radius, func="sum", decay="flat").to_numpy()


def by_cityseer(points, edges, stands, weights, wanted, radius):
    """Its Rust classes, without the NetworkX graph and the data frames around them."""
    from cityseer.rustalgos import data, graph

    network, facilities = graph.NetworkStructure(), data.DataMap()
    is_live = np.bincount(wanted, minlength=len(points)) > 0
    for vertex, ((x, y), live) in enumerate(zip(points.tolist(), is_live.tolist(), strict=True)):
        network.add_street_node(vertex, x, y, live, 1)
    texts = [f"{x:.3f} {y:.3f}" for x, y in points.tolist()]
    for one, other in zip(edges["source"].to_pylist(), edges["target"].to_pylist(), strict=True):
        for a, b in ((one, other), (other, one)):
            network.add_street_edge(a, b, 0, a, b, f"LINESTRING({texts[a]},{texts[b]})")
    network.build_edge_rtree()
    for number, vertex in enumerate(stands.tolist()):
        facilities.insert(number, f"POINT({texts[vertex]})")
    facilities.assign_data_to_network(network, 1, 1)
    found = facilities.stats(
        network,
        [dict(enumerate(weights.tolist()))],
        distances=[radius],
        decay_fn="1",
        measures=["sum"],
        pbar_disabled=True,
    )
    return np.nan_to_num(found.result[0].sum[radius])


PEERS = {"pandarm": by_pandarm, "cityseer": by_cityseer}


def in_metres(table):
    degrees = np.column_stack([table["lon"], table["lat"]])
    return (degrees - CORNER) * METRES_PER_DEGREE


def main(name, radius):
    os.environ["ARROW_DEFAULT_MEMORY_POOL"] = "system"  # As `sole` sets it, before the import.
    import pyarrow as pa
    import pyarrow.csv

    nodes, edges, facilities, homes = (
        pyarrow.csv.read_csv(f"{each}.csv")
        for each in ("junctions", "streets", "facilities", "homes")
    )
    tree = KDTree(points := in_metres(nodes), balanced_tree=False)
    stands, wanted = (tree.query(in_metres(table))[1] for table in (facilities, homes))
    sums = PEERS[name](points, edges, stands, facilities["jobs"].to_numpy(), wanted, radius)
    pyarrow.csv.write_csv(homes.append_column("sum_jobs", pa.array(sums[wanted])), f"{name}.csv")


if __name__ == "__main__":
    # Arrow imports pandas if it can. The `sole` command spares itself that, so cityseer does too.
    hidden = runpy.run_path(Path(__file__).parents[1] / "streams/cli/hiding.py")["hidden"]
    with hidden("pandas") if sys.argv[1] == "cityseer" else nullcontext():
        main(sys.argv[1], int(sys.argv[2]))
