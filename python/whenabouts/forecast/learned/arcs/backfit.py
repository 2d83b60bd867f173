"""Averages by key that add up, each fitted in turn to what the others leave (backfitting).

They are fitted side by side to all days, and without each fold of days. The latter say how far to
shrink each average, which may be all the way, and how the sum errs on days that it has not seen.
"""

import numpy as np

from whenabouts.forecast.learned.averages import NO_AVERAGES, FadingAverages
from whenabouts.times.numbers import Floats, Ints

_FOLDS = 4
# How many rows' worth of zeros an average may be mixed with.
_DOUBTS = 3.0 ** np.arange(-3, 7)
# An average must remove this many rows' worth of squared error, since chance removes less.
_WORTH = 5.0


class Backfit:
    """For rows with several keys each, of which a negative one stands for no group."""

    def __init__(self, keys: dict[str, Ints], day: Ints, weight: Floats) -> None:
        self.averages = dict.fromkeys(keys, NO_AVERAGES)
        self._groups = {name: np.unique(own, return_inverse=True) for name, own in keys.items()}
        self._fold, self._weight, self._rows = day % _FOLDS, weight, np.arange(len(day))
        # A row for each fold that is left out, and a last for all days.
        self._total = np.zeros((_FOLDS + 1, len(day)))
        self._parts: dict[str, Floats] = {}

    @property
    def added(self) -> Floats:
        """Per row: the sum of its averages."""
        added: Floats = self._total[-1]
        return added

    @property
    def unseen(self) -> Floats:
        """The same, from other days alone."""
        return self._total[self._fold, self._rows]

    def refit(self, name: str, lever: Floats, target: Floats, scale: Floats) -> None:
        """Fit one average, which adds its value times `lever`. Errors grow with `scale`."""
        keys, group = self._groups[name]
        if name in self._parts:
            self._total -= self._parts.pop(name)
        weight, cell = self._weight / scale**2, self._fold * len(keys) + group
        pull = weight * lever * (keys >= 0)[group]

        def by_fold(values: Floats) -> Floats:
            sums = np.bincount(cell, values, _FOLDS * len(keys))
            return sums.astype(np.float64, copy=False).reshape(_FOLDS, -1)

        left = target - self.unseen
        tested, counts = by_fold(pull * left), by_fold(pull * lever)
        sums = np.array(
            [np.bincount(group, pull * (target - total)) for total in self._total], float
        )
        sums[:-1] -= tested
        evidence = counts.sum(axis=0) - np.pad(counts, ((0, 1), (0, 0)))
        doubts = _DOUBTS * (counts.sum() / self._weight.sum() + 1e-300)
        tried = (sums[:-1] / (evidence[:-1] + doubt) for doubt in doubts)
        gains = [(values * (2 * tested - values * counts)).sum() for values in tried]
        self.averages[name] = NO_AVERAGES
        if max(gains) > _WORTH * (weight * left**2).mean():
            values = sums / (evidence + doubts[np.argmax(gains)])
            self.averages[name] = FadingAverages(keys, values[-1])
            self._parts[name] = lever * values[:, group]
            self._total += self._parts[name]
