# mypy: disable-error-code="call-arg, var-annotated"
"""The compiled product of small matrices, for which a call to BLAS costs several times the sums."""

from navops.core._lanes import WIDTH, load, spread, store
from navops.core.compiled import compiled
from navops.core.constants import Floats


@compiled
def multiply(left: Floats, first: int, right: Floats, columns: int, out: Floats) -> None:
    """out = left[:, first : first + len(right)] @ right, in at least so many `columns`.

    `left` has a multiple of 3 rows. `right` and `out` are contiguous and equally wide, by a multiple of 16.
    """
    groups = right.shape[1] // WIDTH
    for row in range(0, len(left), 3):
        for group in range((columns + WIDTH - 1) // WIDTH):
            x = y = z = spread(0.0)
            for k in range(len(right)):
                lanes = load(right, k * groups + group)
                x = x + left[row, first + k] * lanes
                y = y + left[row + 1, first + k] * lanes
                z = z + left[row + 2, first + k] * lanes
            store(out, row * groups + group, x)
            store(out, (row + 1) * groups + group, y)
            store(out, (row + 2) * groups + group, z)
