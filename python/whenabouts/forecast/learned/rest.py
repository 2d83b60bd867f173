"""A first forecast of the stops that a run under way has yet to serve, counted from its last visit.

It is learned from past runs, each cut off at a few points. Where drivers keep the planned order,
the legs ahead are corrected for the pace so far and the slack in the plan. Where they stray, every
stop not yet served may come next, and where it lies from the last visit says how soon.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from whenabouts._durations import DAY
from whenabouts.forecast.learned.averages import SLOW, Guess, Recall
from whenabouts.forecast.learned.baseline import Baseline, Outlook, ends_of_day
from whenabouts.forecast.learned.features import Features
from whenabouts.forecast.learned.keys import Keys, cell, pair, slot
from whenabouts.forecast.learned.legs import PAD
from whenabouts.forecast.learned.regression import STRAY, Leads, regress
from whenabouts.forecast.learned.trees import feature_matrix
from whenabouts.times.numbers import Bools, Floats, Ints, or_else

_ROWS = 60_000
_MOST_CUTS = 6
# The pace is judged as if this many more legs had been driven on time.
_LEGS_ON_TIME = 4
_LEAST_UNIT = 0.4
_WAIT_UNIT = 7200.0


class Cuts(NamedTuple):
    """Past runs, some several times over: the stops' places in the log, and what had been seen."""

    features: Features
    stops: Ints
    seen: Floats


def cuts(log: Features) -> Cuts | None:
    """The latest runs with two visits or more, each cut off at points spread over its length."""
    visits = log.visits
    count = np.bincount(log.run[visits], minlength=len(log.runs))
    rank = np.full(len(log.run), np.inf)
    rank[visits] = np.arange(len(visits)) - (np.cumsum(count) - count)[log.run[visits]]
    runs = np.argsort(log.turn)
    if not (runs := runs[count[runs] > 1]).size:
        return None
    each = np.clip(_ROWS // log.runs.lengths[runs].sum(), 1, _MOST_CUTS)
    runs = log.runs.latest(runs, _ROWS)
    shares = (np.arange(each) + np.random.default_rng(0).random((len(runs), each))) / each
    runs = runs.repeat(each)
    done = 1 + np.floor(shares.ravel() * (count[runs] - 1))
    features, stops = log.take(runs)
    arrival = features.runs.arrival[features.runs.stops]
    return Cuts(features, stops, np.where(rank[stops] < done[features.run], arrival, np.nan))


class UnderWay:
    """Runs of which some arrivals have been `seen`, per stop and with NaN for the others."""

    def __init__(self, features: Features, outlook: Outlook, seen: Floats) -> None:
        self._features, self._outlook, self._seen = features, outlook, seen
        self._served = ~np.isnan(seen)
        #: The time of the run's last visit.
        self.now = features.most(seen)
        self._last = self._latest(seen, self.now)
        self._ahead = ~self._served & (features.position > self._reached())
        #: The stops that are forecast. A stop that an orderly driver has passed is not.
        self.rows = np.flatnonzero((~self._served if outlook.strays else self._ahead) & self._begun)

    @cached_property
    def step(self) -> Ints:
        """For each of `rows`: about how many visits away it is."""
        step = self._features.so_far(self._ahead)
        step = np.where(self._ahead, step, np.ceil(self._left / 2))
        return step[self.rows].astype(np.int64)

    def baseline(self, source: Recall, truth: Floats | None = None) -> Baseline:
        """For each of `rows`, as is `truth`."""
        features, outlook, rows = self._features, self._outlook, self.rows
        along = features.so_far(outlook.leg * self._ahead)
        total = features.total(outlook.leg * (~self._served if outlook.strays else self._ahead))
        spread = outlook.leg_spread * self._ahead
        own, shared = features.so_far(spread**2) + 1, features.so_far(spread) ** 2
        unit = np.sqrt(own + outlook.correlation * np.maximum(shared - own, 0))
        pace, recent = self._pace(total)
        planned = features.planned - features.lead - self.now
        slack = np.tanh(or_else(planned - along) / (3 * unit))
        of_centre = [along, along * pace, unit, unit * recent, unit * slack]
        of_spread = [unit, along, unit * np.abs(pace), unit * np.abs(recent), np.ones(len(unit))]
        further: list[Floats] = []
        if outlook.strays:
            turns, doubts, further = self._straying(along / (total + 1))
            of_centre += [total * turn for turn in turns]
            of_spread += [total * doubt for doubt in doubts]
            # A first customer who was put off has no leg of their own, yet takes time to reach.
            usual = features.total(outlook.leg + PAD) / (features.runs.lengths - 1)[features.run]
            unit = np.maximum(np.hypot(unit, STRAY * total), _LEAST_UNIT * usual)
        now = (features.start + features.lead + or_else(self.now)) % DAY

        def keys() -> Keys:
            return ((name, keys[rows]) for name, keys in self._keys(now))

        of_centre, of_spread = ([lead[rows] for lead in leads] for leads in (of_centre, of_spread))
        leads = Leads(along[rows], unit[rows], of_centre, of_spread, keys, keys)
        centre, spread = regress(source, leads, truth)
        clock, total, ended = now[rows], total[rows], None
        if truth is not None:
            ended = clock + (features.most(self._driven) - self.now)[rows]
        ends = ends_of_day(source, features.driver[rows], ended)
        position, behind = features.position.astype(np.float64), -planned[self._last]
        others: list[Floats] = [self._left, position, pace, recent, behind, *further]
        # Saved trees know these by their order.
        columns: list[Floats | Ints] = [
            *(self.step, centre, spread / (np.abs(centre) + PAD), clock, clock + centre),
            *(clock + total, (planned[rows] - centre) / spread, total, centre / (total + 1)),
            *(column[rows] for column in others),
            *((end - clock - centre) / spread for end in ends),
            *(self._held_back(source) if outlook.strays else ()),
        ]
        matrix = feature_matrix(columns, len(columns), len(rows))
        return Baseline(centre, spread, matrix, outlook.strays)

    def _held_back(self, source: Recall) -> list[Floats]:
        """The driver's usual wait for a run's last stop, shared out evenly and by neglect."""
        features, rows = self._features, self.rows
        wait = np.full(len(rows), np.nan)
        if source.learns:
            last = features.most(self._driven)
            before = features.most(np.where(self._driven == last, np.nan, self._driven))
            wait = np.minimum(last - before, 2 * _WAIT_UNIT)[rows]
        usual = source.average("last wait", np.zeros(len(rows), np.int64), SLOW, wait)
        guess, unit = Guess(usual, usual, wait), np.full(len(rows), _WAIT_UNIT)
        own = source.shift("last wait by driver", features.driver[rows], SLOW, guess, unit).ahead
        weight = (self._neglect[2] + 0.1) ** 2 * ~self._served
        return [own / self._left[rows], own * weight[rows] / features.total(weight)[rows]]

    def _keys(self, clock: Floats) -> Keys:
        features = self._features
        yield "stop", (stop := features.stop())
        yield "driver", features.driver
        yield "hour", slot(clock, 1800)
        for name, group, _ in features.own:
            yield name, group[features.runs.stops]
        if not self._outlook.strays:
            yield "way", pair(stop[self._last], stop, len(features.names.stops))
            return
        for metres in (800, 300, 100):
            yield f"{metres} m", cell(features.place(), metres)
        drivers = len(features.names.drivers)
        yield "driver and place", pair(cell(features.place(), 300), features.driver, drivers)

    def _pace(self, total: Floats) -> tuple[Floats, Floats]:
        """By what share the run has been slow so far, and by how many spreads on its last leg."""
        features, (leg, spread, *_) = self._features, self._outlook
        expected = features.total(leg * (self._served if self._outlook.strays else ~self._ahead))
        began = 0 if features.inputs.departed else -features.most(-self._seen)
        on_time = expected + _LEGS_ON_TIME * total / self._left + PAD
        recent = (self.now - self._before[0] - leg[self._last]) / spread[self._last]
        pace = (self.now - began - expected) / on_time
        return np.clip(pace, -0.6, 1), or_else(np.clip(recent, -3, 3))

    def _straying(self, share: Floats) -> tuple[list[Floats], list[Floats], list[Floats]]:
        """In shares of the time left: what a stop's turn and its doubt grow with. Then columns."""
        features, last, left = self._features, self._last, ~self._served
        put_off = (left & ~self._ahead).astype(np.float64)
        waiting = features.total(self._outlook.leg * put_off)
        waiting /= features.total(self._outlook.leg * left) + 1
        gap = features.position - features.position[last]
        away = features.metres_from(features.runs.stops[last])
        far = away / (features.most(away * left) + 1)

        def turn(values: Floats | Ints) -> Floats:
            """From -1/2 to 1/2, if the stops left were served in the order of these values."""
            return (features.ranks(np.where(left, values, np.inf)) + 0.5) / self._left - 0.5

        onward = turn(np.where(gap > 0, gap, len(gap) - gap))
        near, nearby, habit = turn(away), turn(np.abs(gap)), turn(self._outlook.centre)
        before = np.where(self._before[1] < 0, 0, features.position[self._before[1]])
        heading = np.sign(features.position[last] - before)
        in_turn = 1.0 * (features.position[last] == before + 1)
        orderly = features.most(self._score).clip(0) / features.total(self._served).clip(1)
        order = (share - 0.5) * self._ahead
        whole: list[Floats] = [np.ones(len(gap)), 1 / self._left, put_off, waiting * self._ahead]
        turns: list[Floats] = [near, nearby, habit, onward, np.sqrt(far), order * orderly]
        turns += [
            onward * heading,
            onward * in_turn,
            *(put_off * v for v in (near, nearby, orderly)),
        ]
        doubts: list[Floats] = [orderly, far, in_turn, np.abs(order)]
        columns = [put_off, near, away, 1.0 * gap, orderly, waiting, heading, habit, in_turn]
        flanked, surrounded, overtaken, overdue = self._neglect
        neglect: list[Floats] = [surrounded, overtaken, overtaken**2]
        columns += [flanked, surrounded, overtaken, overdue, features.remoteness]
        turns += [*neglect, overdue.clip(-1, 1)]
        return [*whole, *turns], [*whole, *doubts, *neglect], columns

    @cached_property
    def _neglect(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Signs that a stop is being held back for the end of the day.

        They are the share served of its two neighbours in the plan, and of its six; the share of
        the visits so far that usually come after it; and how far past its usual time it is.
        """
        features, served, usual = self._features, 1.0 * self._served, self._outlook.centre
        neighbours = []
        for gap in (1, 2, 3):
            before = or_else(features.shifted(served, -gap), 1)
            after = features.shifted(served, gap)
            neighbours.append((before + np.where(np.isnan(after), before, after)) / 2)
        sooner = features.ranks(usual) - features.ranks(np.where(self._served, np.inf, usual))
        overtaken = 1 - sooner / features.total(served).clip(1)
        left = features.total(self._outlook.leg * ~self._served) + 1
        overdue = (or_else(self.now) + features.lead - usual) / left
        return neighbours[0], np.mean(neighbours, axis=0), overtaken, overdue

    def _reached(self) -> Floats | Ints:
        """The place in the plan up to which the run has come.

        For a driver who strays, it leaves the fewest stops unserved before it and served after it.
        """
        features = self._features
        if not self._outlook.strays:
            return features.position[self._last].astype(np.int64)
        best = (self._score == features.most(self._score)) & (self._score >= 0)
        return features.most(np.where(best, features.position, 0))

    def _latest(self, times: Floats, latest: Floats) -> Ints:
        """The stop of its run that has the `latest` of these times, or -1."""
        stop = np.where(times == latest, np.arange(len(times)), -1)
        return self._features.most(stop).astype(np.int64)

    @property
    def _driven(self) -> Floats:
        """All arrivals, which only a log has."""
        return self._features.runs.arrival[self._features.runs.stops]

    @property
    def _begun(self) -> Bools:
        return self._last >= 0

    @cached_property
    def _before(self) -> tuple[Floats, Ints]:
        """The time and the stop of the visit before the last."""
        earlier = np.where(np.arange(len(self._seen)) == self._last, np.nan, self._seen)
        return (time := self._features.most(earlier)), self._latest(earlier, time)

    @cached_property
    def _score(self) -> Floats:
        return self._features.so_far(2.0 * self._served - 1)

    @cached_property
    def _left(self) -> Floats:
        return self._features.total(~self._served).clip(1)
