"""Group days of prices into patterns, by k-means and the Calinski-Harabasz index."""

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.inputs.scenarios.generator import Purpose, stream

MOST_PATTERNS = 8
FEWEST_DAYS = 5  # in a pattern, for a density to be worth fitting
RESTARTS = 10


def cluster(observed: Floats, patterns: int | None = None) -> Ints:
    """The pattern of each day of `observed` (day, interval, series), numbered from 0."""
    # asinh compresses spikes, each of which would otherwise be a pattern by itself.
    centred = observed - np.median(observed, axis=(0, 1))
    scale = np.abs(centred).mean(axis=(0, 1))
    points = np.arcsinh(centred / np.where(scale > 0, scale, 1)).reshape(len(observed), -1)
    if patterns is not None:
        return _k_means(points, patterns)

    most = min(MOST_PATTERNS, len(points) // FEWEST_DAYS)
    candidates = [_k_means(points, count) for count in range(2, most + 1)]
    return max(
        (c for c in candidates if c.max() > 0 and np.bincount(c).min() >= FEWEST_DAYS),
        key=lambda labels: calinski_harabasz(points, labels),
        default=np.zeros(len(points), dtype=np.int64),
    )


def calinski_harabasz(points: Floats, labels: Ints) -> float:
    """The variance between clusters over the variance within them."""
    clusters, within = int(labels.max()) + 1, _scatter(points, labels)
    between = _scatter(points, np.zeros_like(labels)) - within
    return between / (clusters - 1) / (within / (len(points) - clusters)) if within else np.inf


def _k_means(points: Floats, count: int) -> Ints:
    from scipy.cluster.vq import kmeans, vq

    random = stream(0, Purpose.PATTERNS, count)  # patterns belong to the history, not to the seed
    trials = []
    for _ in range(RESTARTS):
        centres, _ = kmeans(points, points[random.permutation(len(points))[:count]])
        trials.append(_in_order(vq(points, centres)[0]))
    return min(trials, key=lambda labels: _scatter(points, labels))


def _in_order(labels: Ints) -> Ints:
    """Clusters numbered by their first days, so that equal clusterings have equal labels."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[inverse]


def _scatter(points: Floats, labels: Ints) -> float:
    clusters = (points[labels == label] for label in range(labels.max() + 1))
    return float(sum(((members - members.mean(axis=0)) ** 2).sum() for members in clusters))
