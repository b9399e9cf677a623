"""The compiled cubic between two knots, each with a value and a rate."""

from navops.core.compiled import compiled

Weights = tuple[float, float, float]


@compiled
def weights(x: float, spacing: float) -> tuple[Weights, Weights]:
    """What the change in value and the two rates add to the value, and to the rate, at a share `x` of the way."""
    of_value = x * x * (3 - 2 * x), spacing * x * (1 - x) ** 2, spacing * x * x * (x - 1)
    return of_value, (6 * x * (1 - x) / spacing, (1 - x) * (1 - 3 * x), x * (3 * x - 2))
