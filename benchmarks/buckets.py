"""Sums and changes beside the strongest rival: buckets on a contraction hierarchy."""

from collections.abc import Iterator

from benchmarks import baselines, loads
from benchmarks.report import Row, compare, faster
from benchmarks.timing import churn, side_by_side

# For each load: the targets for a sum and for a change, and the number of queries.
LOADS = {"walk": (1.2, 0.9, 50_000), "mixed": (3.5, 1.8, 20_000), "wide": (9, 9, 5_000)}


def rows() -> Iterator[Row]:
    for name in ("moscow", "amsterdam"):
        network, count = loads.streets(name), loads.FACILITIES
        hierarchy, places = baselines.Hierarchy(network), network.largest_component()
        for load, (sum_target, change_target, queries) in LOADS.items():
            everyone = loads.scatter(places, 5 * count // 2, load)
            index = loads.indexed(network, everyone.part(0, count))
            buckets = hierarchy.buckets(everyone.part(0, count), len(everyone.ids))
            vertices = loads.visits(places, queries)
            ours, theirs = side_by_side((index.sum, vertices), (buckets.sum, vertices))
            compare(f"sum, {load}", ours.answers, theirs.answers)
            yield faster(
                f"{name}: sum, {load}", ours.seconds, "buckets", theirs.seconds, sum_target
            )
            added, ids = everyone.part(count, None).rows(), everyone.ids.tolist()
            churn([index, buckets], added[:count], ids[:count])
            ours_s, theirs_s = churn([index, buckets], added[count:], ids[count : len(added)])
            asked = vertices[:1_000]
            compare("after churn", list(map(index.sum, asked)), list(map(buckets.sum, asked)))
            yield faster(
                f"{name}: add and remove, {load}", ours_s, "buckets", theirs_s, change_target
            )
