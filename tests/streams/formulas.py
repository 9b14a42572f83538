"""Fading and statistics as the manual defines them. This shares no code with the index."""

import math
import statistics


class Near(float):
    """Equals any number within the error that a faded answer may have."""

    def __eq__(self, other):
        return isinstance(other, int | float) and abs(self - other) <= 1e-9

    def __ne__(self, other):
        return not self == other

    __hash__ = None


def near(value):
    return None if value is None else Near(value)


def factor(decay, distance, radii):
    """`radii` is the facility's radius and the query's, added."""
    share = distance / radii if radii else 0
    match decay:
        case None:
            return 1
        case "linear":
            return 1 - share
        case "exponential":
            return math.exp(-share)
        case {"kind": "exponential", "half": half}:
            return 0.5 ** (distance / half)
        case {"kind": "gaussian", "sigma": sigma}:
            return math.exp(-((distance / sigma) ** 2) / 2)
        case {"kind": "power", "exponent": exponent, "floor": floor}:
            return (floor / max(distance, floor)) ** exponent
        case {"kind": "logistic", "middle": middle, "width": width}:
            return (1 - math.tanh((distance - middle) / width / 2)) / 2
        case {"kind": "steps", "steps": steps}:
            return next((each for up_to, each in steps if distance <= up_to), 0)
    raise ValueError(decay)


def stats(weights):
    measures = {
        "mean": statistics.mean,
        "min": min,
        "max": max,
        "median": statistics.median,
        "std": statistics.pstdev,
    }
    return {"count": len(weights), "sum": Near(math.fsum(weights))} | {
        name: Near(measure(weights)) if weights else None for name, measure in measures.items()
    }
