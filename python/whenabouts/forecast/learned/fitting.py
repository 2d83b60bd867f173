"""Fits the learned model for one set of inputs, and tests it on days that it has not seen."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whenabouts.forecast.learned import baseline, rest
from whenabouts.forecast.learned.averages import FadingAverages, Learn
from whenabouts.forecast.learned.calibration import Calibration, Errors, calibrate
from whenabouts.forecast.learned.features import Features
from whenabouts.forecast.learned.legs import PAD
from whenabouts.forecast.learned.residuals import LegResiduals
from whenabouts.forecast.learned.trees import LEVELS, FeatureMatrix, Trees, can_grow, grow
from whenabouts.times.numbers import Floats, Ints

# Each test of the trees covers this many days or runs, whichever is more, latest first.
_TESTS = ((8, 120), (24, 360))
_LARGEST_TEST = 0.3
_RUNS_FOR_TREES = 40
# The standard errors by which trees must win their test. Those that won by luck gave windows that
# were too narrow, most of all on few runs, which trees can learn by heart. Runs under way are each
# tested at several points, and luck counts for less.
_MARGIN, _MARGIN_ON_FEW_RUNS, _MARGIN_UNDER_WAY = 1.0, 2.0, 0.0
_FEW_RUNS = 1000
_ROWS_FOR_TREES = 16_000
_TREES_FADE = 120.0
_ROWS_FOR_CALIBRATION = 60_000
_RECENT_ROWS = 100_000
# Joint samples say less of a run under way where drivers stray, so fewer runs will do there.
_RUNS_FOR_REST = {False: 100, True: 20}
_ROWS_AT_A_TIME = 100_000
# Where `LEVELS` lie, in mean errors, when there are no trees to say.
_PLAIN = np.array([[-2.0], [0.0], [2.0]])
_MOST_SKEW = 0.5
_NARROWEST = 0.2


class Band(NamedTuple):
    """Per stop: the middle of a forecast, and the seconds that an error of 1 is on each side."""

    middle: Floats
    below: Floats
    above: Floats

    @classmethod
    def of(cls, centre: Floats, spread: Floats, levels: Floats) -> "Band":
        """From a baseline, and quantiles at `LEVELS` in units of its spread."""
        low, middle, high = np.sort(levels, axis=0)
        least = np.maximum(0.1 * (high - low), _NARROWEST)
        below, above = np.maximum(middle - low, least), np.maximum(high - middle, least)
        return cls(centre + spread * middle, spread * below, spread * above)

    def errors(self, arrival: Floats) -> Floats:
        """The errors of these arrivals."""
        return (arrival - self.middle) / np.where(arrival < self.middle, self.below, self.above)


@dataclass(frozen=True)
class Stage:
    """A baseline's averages, and what corrects it. `trees` is empty where they did no better."""

    averages: dict[str, FadingAverages] = field(metadata={"stored": "memories"})
    trees: list[Trees]
    calibration: Calibration

    def band(self, base: baseline.Baseline) -> Band:
        """The forecast before calibration."""
        return Band.of(base.centre, base.spread, _levels(self.trees, base, slice(None)))


@dataclass(frozen=True)
class Fitted(Stage):
    """All that was learned from a log."""

    residuals: LegResiduals = field(metadata={"stored": "surprises"})
    runs: int
    blind_share: float
    #: For runs under way. Without it, their joint samples are conditioned on the way so far.
    rest: Stage | None = None


@dataclass(frozen=True)
class FittedWithoutLightGBM(Fitted):
    """A fit whose log was long enough for trees, where none could be grown."""


class Recent(NamedTuple):
    """The latest runs of a log, and what was expected of each on the day before."""

    features: Features
    outlook: baseline.Outlook
    #: Per stop: its `Features.fold` in the whole log.
    fold: Ints


def fit(log: Features) -> tuple[Fitted, Recent]:
    """The model of runs that have yet to leave, and what `fit_rest` needs."""
    averages, outlook, base = baseline.learn(log)
    order = log.turn[log.run], log.day, log.position
    margin = _MARGIN_ON_FEW_RUNS if len(log.runs) < _FEW_RUNS else _MARGIN
    stage, tested, wanting = _corrected(averages, base, log.arrival, *order, margin)
    runs = log.runs.latest(np.argsort(log.turn), _RECENT_ROWS)
    latest, stops = log.take(runs)
    recent = Recent(latest, outlook.take(stops), log.fold[stops])
    errors = _noise(recent, base.spread[stops])
    kept = ~np.isnan(errors) & (log.turn[runs] >= log.turn[log.run[tested[0]]])[latest.run]
    residuals = LegResiduals.of(errors[kept], latest.position[kept])
    blind = float(outlook.blind[tested].mean())
    kind = FittedWithoutLightGBM if wanting else Fitted
    return kind(averages, stage.trees, stage.calibration, residuals, len(log.runs), blind), recent


def fit_rest(recent: Recent) -> Stage | None:
    """The model of runs under way, if enough runs had a second visit."""
    cut = rest.cuts(recent.features)
    if cut is None:
        return None
    under_way = rest.UnderWay(cut.features, recent.outlook.take(cut.stops), cut.seen)
    runs, rows = cut.features.runs, under_way.rows
    truth, stops = (runs.arrival[runs.stops] - under_way.now)[rows], cut.stops[rows]
    turn = recent.features.turn[recent.features.run[stops]]
    if len(np.unique(turn[~np.isnan(truth)])) < _RUNS_FOR_REST[recent.outlook.strays]:
        return None
    source = Learn(recent.fold[stops])
    base, day = under_way.baseline(source, truth), recent.features.day[stops]
    order = turn, day, under_way.step
    return _corrected(source.averages, base, truth, *order, _MARGIN_UNDER_WAY)[0]


def _noise(recent: Recent, spread: Floats) -> Floats:
    """What joint samples follow: the errors of the legs or, if drivers stray, of the arrivals."""
    log, outlook, _ = recent
    if outlook.strays:
        return (log.arrival - outlook.centre) / spread
    return (log.legs(outlook.leg + PAD) - outlook.leg) / outlook.leg_spread


def _corrected(
    averages: dict[str, FadingAverages],
    base: baseline.Baseline,
    target: Floats,
    turn: Ints,
    day: Ints,
    position: Ints | NDArray[np.int32],
    margin: float,
) -> tuple[Stage, Ints, bool]:
    """Grow trees and calibrate.

    With the stage come the rows that it was tested on, oldest first, and whether trees went
    untried for want of LightGBM.

    The arrays have a value per row of `base`, and `turn` orders its run among the others.
    """
    target = target - base.centre
    target /= base.spread
    rows = np.flatnonzero(~np.isnan(target))
    rows = rows[np.argsort(turn[rows], kind="stable")]
    day = day[rows].astype(np.int32)
    run = np.cumsum(np.diff(turn[rows], prepend=turn[rows[0]]) != 0, dtype=np.int32)

    edges = _test_edges(day, run)
    trees: list[Trees] = []
    tested = np.arange(len(rows))
    wanting = len(edges) > 1 and not can_grow()
    if len(edges) > 1 and not wanting:
        samples = [_sample(base, target, rows[:end], day[:end]) for end in edges]
        # Where drivers stray, the thresholds matter too much to be left to chance.
        *earlier, final = grow(samples, varied=not base.strays)
        tests = [rows[start:end] for start, end in pairwise(edges)]
        tried = [_levels(t, base, test) for t, test in zip(earlier, tests, strict=True)]
        gains = [
            _losses(np.quantile(targets, LEVELS)[:, None], target[test], base.spread[test])
            - _losses(levels, target[test], base.spread[test])
            for test, levels, (_, targets) in zip(tests, tried, samples, strict=False)
        ]
        by_run = np.bincount(run[edges[0] :] - run[edges[0]], np.concatenate(gains))
        if by_run.mean() > margin * by_run.std() / np.sqrt(len(by_run)):
            # Two sets of trees err less together than either, and both are grown already.
            trees, tested = list(map(Trees.averaged, final, earlier[-1])), tested[edges[0] :]

    # Whole runs are left out, evenly, until the rest are quick to work with.
    kept = (run[-1] - run[tested]) % -(-len(tested) // _ROWS_FOR_CALIBRATION) == 0
    at, day_of, run_of = (values[tested[kept]] for values in (rows, day, run))
    levels = np.hstack(tried)[:, kept] if trees else _levels([], base, at)
    band = Band.of(base.centre[at], base.spread[at], levels)
    arrival = base.centre[at] + base.spread[at] * target[at]
    errors = Errors(band.errors(arrival), position[at], run_of, day[-1] - day_of, run[-1] - run_of)
    return Stage(averages, trees, calibrate(errors)), rows[tested], wanting


def _levels(trees: list[Trees], base: baseline.Baseline, rows: Ints | slice) -> Floats:
    """The quantiles at `LEVELS`, in spreads from the baseline. Without trees, a lognormal's."""
    if trees:
        parts = (
            [rows]
            if isinstance(rows, slice)
            else np.array_split(rows, 1 + len(rows) // _ROWS_AT_A_TIME)
        )
        blocks = (np.ascontiguousarray(base.matrix[:, part]) for part in parts)
        return np.hstack([[head.predict(block) for head in trees] for block in blocks])
    skew = np.minimum(base.spread[rows] / (np.abs(base.centre[rows]) + PAD), _MOST_SKEW)
    levels: Floats = np.expm1(skew * _PLAIN - skew**2 / 2) / skew
    return levels


def _test_edges(day: Ints, run: Ints) -> list[int]:
    """Ascending rows at which days begin. Trees grown before each are tested up to the next."""
    edges = [len(day)]
    for days, runs in _TESTS:
        last = edges[0] - 1
        enough = min(
            np.searchsorted(day, day[last] - days + 1), np.searchsorted(run, run[last] - runs + 1)
        )
        most = np.searchsorted(run, run[last] - _LARGEST_TEST * run[-1])
        start = int(np.searchsorted(day, day[max(enough, most)]))
        if run[start] < _RUNS_FOR_TREES:
            break
        edges.insert(0, start)
    return edges


def _sample(
    base: baseline.Baseline, target: Floats, rows: Ints, day: Ints
) -> tuple[FeatureMatrix, Floats]:
    """What trees learn from: rows drawn by weight, which is far quicker than weighing them.

    Recent days weigh more, and so do wide spreads, since the cost of a window is in seconds.
    """
    total = np.cumsum(0.5 ** ((day[-1] - day) / _TREES_FADE) * base.spread[rows])
    count = min(_ROWS_FOR_TREES, 2 * len(rows))
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    drawn = rows[np.searchsorted(total, marks * total[-1])]
    return base.matrix[:, drawn], target[drawn]


def _losses(levels: Floats, target: Floats, spread: Floats) -> Floats:
    """The pinball loss of the outer levels, which is the cost of their window."""
    miss, level = target - levels[::2], np.array(LEVELS)[::2, None]
    losses: Floats = spread * np.maximum(level * miss, (level - 1) * miss).sum(axis=0)
    return losses
