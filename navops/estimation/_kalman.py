"""The compiled update of a Kalman filter, and its loop over the nodes."""

import numpy as np

from navops.core.compiled import compiled
from navops.core.constants import Floats, Ints


@compiled
def _eliminate(rows: Floats) -> None:
    """[S B] becomes [I  S^-1 B], for a positive definite S."""
    for j in range(len(rows)):
        if rows[j, j] == 0 or np.isinf(rows[j, j]):
            raise np.linalg.LinAlgError("the variance of a surprise is zero, or beyond all bounds")
        for i in range(len(rows)):
            share = rows[i, j] / rows[j, j]
            for k in range(rows.shape[1] if i != j else 0):
                rows[i, k] -= share * rows[j, k]
    for j in range(len(rows)):
        pivot = rows[j, j]
        for k in range(rows.shape[1]):
            rows[j, k] /= pivot


@compiled
def update(
    mean: Floats, covariance: Floats, partials: Floats, values: Floats, sigmas: Floats, projector: Floats
) -> float:
    """In place and in Joseph's form, which holds for a projected gain too. An empty projector is none.

    Returns the square of the surprise over its variance.
    """
    count, size = partials.shape
    across, new = partials @ covariance, values - partials @ mean
    expected, square = across @ partials.T, 0.0
    rows, gain = np.empty((count, count + size + 1)), np.empty((count, size))
    for i in range(count):
        for j in range(count):
            rows[i, j] = expected[i, j] + (sigmas[i] ** 2 if i == j else 0.0)
        for j in range(size):
            rows[i, count + j] = across[i, j]
        rows[i, -1] = new[i]
    _eliminate(rows)
    for i in range(count):
        square += new[i] * rows[i, -1]
        for j in range(size):
            gain[i, j] = rows[i, count + j]
    if len(projector):
        gain = gain @ projector.T
    kept = gain.T @ partials  # Less the identity, it is what is kept, but for its sign.
    for i in range(size):
        kept[i, i] -= 1
        for k in range(count):
            mean[i] += gain[k, i] * new[k]
            gain[k, i] *= sigmas[k]
    both, added = kept @ covariance @ kept.T, gain.T @ gain
    for i in range(size):
        for j in range(size):
            covariance[i, j] = (both[i, j] + both[j, i]) / 2 + added[i, j]
    return square


@compiled
def forward(
    means: Floats,
    covariances: Floats,
    steps: tuple[Floats, Floats, Floats],
    places: Ints,
    data: tuple[Floats, Floats, Floats],
    projectors: Floats,
) -> Floats:
    """Fill in all nodes from the a priori at the first, and return each observation's square, as `update` does.

    `steps` are the transitions, offsets and noises, and `data` the partials, values and sigmas. `places` has a row for
    each observation, in order: its node, where its rows begin and end in the data, and its projector or -1.
    """
    (transitions, offsets, noises), (partials, values, sigmas), squares, n = steps, data, np.empty(len(places)), 0
    for k in range(len(means)):
        if k:
            transition = transitions[k - 1]
            mean, moved = transition @ means[k - 1], transition @ covariances[k - 1] @ transition.T
            for i in range(len(mean)):
                means[k, i] = mean[i] + offsets[k - 1, i]
                for j in range(len(mean)):
                    covariances[k, i, j] = moved[i, j] + noises[k - 1, i, j]
        while n < len(places) and places[n, 0] == k:
            first, last = places[n, 1], places[n, 2]
            projector = projectors[places[n, 3]] if places[n, 3] >= 0 else np.empty((0, 0))
            squares[n] = update(
                means[k], covariances[k], partials[first:last], values[first:last], sigmas[first:last], projector
            )
            n += 1
    return squares
