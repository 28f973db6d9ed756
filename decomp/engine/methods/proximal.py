"""The step that `ls` and `admm` share: along the best mixture of all the duals seen so far.

One pass's duals point the right way only as far as the next kink. The mixture of past duals that a
proximal bundle method steps along also knows the kinks that earlier passes have crossed.
"""

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.links import Links
from decomp.engine.method import Search

# A day's profit depends mostly on how much a state changes within it. So it is this many times as
# cheap to move a state at both of its midnights as at one.
SMOOTHING = 5.0
# The share of the gap that a step should leave untried, by the cuts' promise. A step that leaves
# more was too short, and one that leaves less was too bold. Compare the level method of Lemarechal,
# Nemirovskii and Nesterov, "New variants of bundle methods".
UNTRIED = 0.1, 0.35
UNTRIED_TOGETHER = 0.4, 0.7  # a block of all scenarios has many links, so its cuts promise too much


def typical_duals(links: Links, slopes: Floats) -> Floats:
    """By link, the median dual of its kind. Zeros are left out: a peak has a price on few days."""
    sizes, kinds = abs(slopes) / links.share[links.link], links.kind[links.link]
    priced = sizes > 1e-6 * sizes.max()
    typical = np.full(len(links), np.median(sizes[priced]) if priced.any() else 1.0)
    for kind in np.unique(kinds[priced]):
        typical[links.kind == kind] = np.median(sizes[priced & (kinds == kind)])
    return links.share * typical


def proximal_step(
    search: Search, centre: Floats, worth: Floats, stride: float
) -> tuple[Floats, Floats] | None:
    """A point and its prices. A dual of a link's `worth` would move it by about `stride`."""
    rho = worth / stride
    return search.proximal(centre, np.where(search.links.shared, rho, rho / 10), SMOOTHING)


def growth(search: Search, point: Floats, gap: float, factor: float) -> float:
    """What to multiply the stride by, after a step to `point` with this `gap` still open."""
    untried = search.bound - search.model(point)
    least, most = UNTRIED_TOGETHER if search.links.together else UNTRIED
    if not np.isfinite(gap) or least * gap <= untried <= most * gap:
        return 1.0
    return factor if untried > most * gap else 1 / factor
