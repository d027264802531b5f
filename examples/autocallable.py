"""A payoff on several dates: a note that pays back early once the asset has not fallen."""

import numpy as np

from rwpipe.plugin import AssetPaths, DatesKey, Floats, Number, PathPayoffFunction


class Autocallable(PathPayoffFunction):
    """It pays 1 plus the coupons so far on the first date with the asset at or above `trigger`.

    If there is none, it pays 1 on the last date, or the asset's own share if that has fallen below
    `protection`. Both levels are shares of the spot.
    """

    kind = "autocallable"
    dates: DatesKey = 4
    trigger: Number = 1.0
    protection: Number = 0.7
    coupon: Number = 0.08  # per year

    def values(self, paths: AssetPaths) -> Floats:
        share = paths.asset / paths.spot
        is_above = share >= self.trigger
        if_called = ((1 + self.coupon * paths.times) * paths.discounts)[is_above.argmax(axis=1)]
        at_end = np.where(share[:, -1] < self.protection, share[:, -1], 1) * paths.discounts[-1]
        return np.where(is_above.any(axis=1), if_called, at_end)
