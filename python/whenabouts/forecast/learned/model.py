"""The learned model of a log, and its forecasts."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whenabouts._durations import DAY
from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.forecast.contract import ArcTimes, Forecast, Portion, combined, notes
from whenabouts.forecast.dwells import Dwells, delays_of
from whenabouts.forecast.empirical.driven import grain_of
from whenabouts.forecast.empirical.model import EmpiricalForecaster
from whenabouts.forecast.learned import baseline
from whenabouts.forecast.learned.arcs import ArcModel
from whenabouts.forecast.learned.averages import Recall
from whenabouts.forecast.learned.features import Features, Inputs, Known, inputs_of
from whenabouts.forecast.learned.fitting import (
    Fitted,
    FittedWithoutLightGBM,
    Recent,
    Stage,
    fit,
    fit_rest,
)
from whenabouts.forecast.learned.rest import UnderWay
from whenabouts.forecast.learned.waiting import Ahead, Blend
from whenabouts.forecast.times import DRAWS, SCORES, Curves, RunTimes
from whenabouts.io.base.frames import repeated
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Floats, Ints, or_else

# Raise this whenever a saved `Fitted` would come to mean something else, as with a new feature.
# Older files are then fitted again from the log that they hold, unless they are among those that
# still mean what they did: a fit of version 1 only lacks averages, which count as 0.
FIT_VERSION = 2
_STILL_VALID = (1, FIT_VERSION)

FEWEST_RUNS = 6
# Below these numbers of runs, `sample` gains from what it takes for granted. The first is for
# logs with distances but no planned times, or with columns of the firm's own.
_FEWEST_WHERE_SAMPLE_IS_WEAK, _FEWEST_FOR_AUTO = 10, 40
# The share of the latest runs that must have an input for the model to use it.
_COMMON, _LATEST_RUNS = 0.25, 2000
_STALE_DAYS = 14
_RARE = 0.02
_OF_THE_GRAIN = 1 / 3
_SHORT_RUNS = 200
_ROWS_FOR_BLEND = 10_000

_TOO_FEW = "too short a history to learn from"


class LearnedForecaster:
    """Fits, when first needed, a model for each set of `Inputs` that the runs of a plan have.

    With `auto`, what the learned model cannot do is left to the method `sample`.
    """

    version: int | None = FIT_VERSION

    def __init__(self, log: Runs, *, auto: bool) -> None:
        timed = np.bincount(log.run, ~np.isnan(log.arrival) & (log.position > 0), len(log)) > 0
        self._table, self._auto, self._dwells = log.table, auto, Dwells(log)
        self._delays, self._arcs = delays_of(log), ArcModel(log)
        self._log = log = log if timed.all() else log.take(np.flatnonzero(timed))
        order = np.argsort(log.start, kind="stable")
        self._ends = float((log.start + log.utc_offset)[order[-1]]) if len(log) else -np.inf
        self._names = Known.of(self._log)
        self._fitted: dict[Inputs, Fitted] = {}
        # For the fits whose model of runs under way has not been asked for yet.
        self._recent: dict[Inputs, Recent] = {}
        self._blends: dict[Inputs, Blend] = {}

        has = inputs_of(log)[order]
        enough = max(_COMMON * min(len(has), _LATEST_RUNS), FEWEST_RUNS)
        self._offers = has[-_LATEST_RUNS:].sum(axis=0) >= enough
        # A run's start is real, or planned, or both: the log can test the kinds that it has.
        planned = ~np.isnan(log.planned[log.offsets[order]])
        self._knows_delays = planned[-_LATEST_RUNS:].sum() >= enough
        self._learns = bool(self._offers[0] or self._knows_delays)
        if auto:
            weak = (self._offers[2] and not self._offers[1]) or self._names.own
            fewest = _FEWEST_WHERE_SAMPLE_IS_WEAK if weak else _FEWEST_FOR_AUTO
            self._learns &= len(has) >= fewest

    def parts(self) -> list[Any]:
        """The fits for plans that have all the log's columns, with either kind of start."""
        _, *others = self._offers.tolist()
        for departed, known in ((True, self._offers[0]), (False, self._knows_delays)):
            if known and self._learns:
                self._fit(Inputs(departed, *others))
        for inputs in list(self._recent):
            self._rest(inputs)
        return sorted(self._fitted.items(), key=lambda item: item[0])

    def can_restore(self, version: int | None) -> bool:
        """Whether `restore` can take the parts of this version."""
        return version in _STILL_VALID

    def restore(self, parts: list[Any]) -> None:
        """Take what was fitted to this log before, and try it."""
        for inputs, fitted in parts:
            self._fitted[Inputs(*inputs)] = fitted
            run = self._log.take(np.array([self._log.lengths.argmax()]))
            unseen = np.where(run.position > 1, np.nan, 0)
            run = replace(run, arrival=unseen, departure=unseen)
            curves = self._forecast(run, Inputs(*inputs))[0].times.sources[0]
            assert isinstance(curves, Curves)
            assert curves.under_way
            rest = curves.under_way() or curves
            shapes = curves.errors.shape[1:], rest.errors.shape[1:], curves.noise().shape[1:]
            if shapes != (SCORES.shape, SCORES.shape, (DRAWS,)):
                raise ValueError("its quantiles or its residuals have the wrong shape")

    def forecast(self, plan: Runs, *, guarantee: bool = False) -> Forecast:
        """Forecast these runs, each exactly as if it were the only one."""
        if guarantee and not self._auto:
            raise InputError(
                Message(
                    "{@guarantee} does not go with {@method} learned, whose risks are measured on "
                    "past days and not proved. Use sample or robust."
                ),
                kind="contradictory",
            )
        if guarantee:
            return self._sample.forecast(plan, guarantee=True)
        runs = np.flatnonzero(plan.lengths > 1)
        if not (self._learns and runs.size):
            forecast = self._sample.forecast(plan)
            return forecast._replace(note=(f"{_TOO_FEW}; " + forecast.note).fill_null(_TOO_FEW))

        has = inputs_of(plan)
        usable = has & self._offers
        usable[:, 0] = self._offers[0] & (plan.departed | ~self._knows_delays)
        portions, kinds = [], usable[runs] @ (1 << np.arange(usable.shape[1]))
        for kind in np.unique(kinds):
            alike = runs[kinds == kind]
            inputs, part = usable[alike[0]], plan if len(alike) == len(plan) else plan.take(alike)
            forecast, blind = self._forecast(part, Inputs(*inputs.tolist()))
            portions.append(Portion(alike, forecast))
            # The log says nothing of these runs, but their planned times or distances do.
            strange = alike[blind & (has[alike, 1:3] & ~inputs[1:3]).any(axis=1)]
            if self._auto and strange.size:
                portions.append(Portion(strange, self._sample.forecast(plan.take(strange))))
        return combined(plan, portions)

    def arcs(self, plan: Runs) -> ArcTimes:
        """The times between the rows of a plan."""
        return self._arcs(plan)

    def _forecast(self, plan: Runs, inputs: Inputs) -> tuple[Forecast, Bools]:
        """With it, per run: whether it has a leg of which nothing is known."""
        ahead, fitted = self._ahead(plan, inputs), self._fit(inputs)
        waits = "not_before" in plan.table.columns and (waiting := ahead.waiting()).any()
        if waits and self._arcs.is_possible:
            ahead = self._blend(inputs).apply(ahead, ahead.legs(self._arcs), waiting)
        features, outlook, curves = ahead
        mean, dwell = curves.mean, self._dwells.at(plan)
        under_way = partial(self._under_way, features, outlook, curves, dwell)

        blind, departed = outlook.blind & (fitted.blind_share < _RARE), plan.departed[features.run]
        plain = "a short history" if fitted.runs < _SHORT_RUNS else "trees did no better"
        if isinstance(fitted, FittedWithoutLightGBM):
            plain = "fitted without LightGBM"
        remarks = {
            f"from averages alone: {plain}": np.full(len(mean), not fitted.trees),
            "a leg on the way was never driven, and is taken to be like any other": (
                features.so_far(blind) > 0
            ),
            f"the history ends over {_STALE_DAYS} days before this run": (
                features.start > self._ends + (_STALE_DAYS + 1) * DAY
            ),
            "the log has no planned starts, so a delay in leaving is not included": (
                ~departed & inputs.departed
            ),
            "the log has no real departures, so the usual delay in leaving is included": (
                departed & (not inputs.departed)
            ),
        }
        forecast = Forecast(
            times=RunTimes.of(plan, curves._replace(under_way=under_way)),
            dwell=dwell,
            method=repeated("learned", len(mean)),
            runs=np.full(len(mean), fitted.runs),
            note=notes(remarks),
            delays=self._delays,
        )
        return forecast, np.bincount(features.run, blind) > 0

    def _ahead(self, plan: Runs, inputs: Inputs) -> Ahead:
        features, fitted = Features(plan, self._names, inputs), self._fit(inputs)
        outlook, base = baseline.recall(features, fitted.averages, self._ends)
        curves = Curves(
            fitted.calibration.quantiles,
            *_per_stop(fitted, base, features.position),
            leg_spread=outlook.leg_spread,
            noise=partial(fitted.residuals.noise, int(plan.lengths.max())),
            strays=outlook.strays,
        )
        return Ahead(features, outlook, curves)

    def _blend(self, inputs: Inputs) -> Blend:
        if inputs not in self._blends:
            log = Features(self._log, self._names, inputs)
            latest = self._log.take(self._log.latest(np.argsort(log.turn), _ROWS_FOR_BLEND))
            self._blends[inputs] = Blend.of(self._ahead(latest, inputs), self._arcs)
        return self._blends[inputs]

    def _under_way(
        self, features: Features, outlook: baseline.Outlook, curves: Curves, dwell: Floats
    ) -> Curves | None:
        plan = features.runs
        seen = or_else(plan.arrival[plan.stops], plan.departure[plan.stops] - or_else(dwell))
        stage = None if np.isnan(seen).all() else self._rest(features.inputs)
        if stage is None or not (runs := UnderWay(features, outlook, seen)).rows.size:
            return None
        values = np.full((5, len(seen)), np.nan)
        values[:, runs.rows] = _per_stop(stage, runs.baseline(Recall(stage.averages)), runs.step)
        errors, (row, middle, below, above, mean) = stage.calibration.quantiles, values
        # These windows are only a few of a coarse log's minutes wide, and an end that is a second
        # inside a likely minute misses all of it. Calibration allows for that only on average.
        allowance = _OF_THE_GRAIN * self._grain
        below, above = below + allowance, above + allowance
        return curves._replace(
            errors=errors, row=row, middle=middle, below=below, above=above, mean=mean
        )

    def _fit(self, inputs: Inputs) -> Fitted:
        if inputs not in self._fitted:
            fitted, recent = fit(Features(self._log, self._names, inputs))
            # A run under way has a real start, unless the log's runs have none either.
            if inputs.departed == self._offers[0]:
                self._recent[inputs] = recent
            # Last, and never over another thread's fit, which may have its `rest` by now.
            self._fitted.setdefault(inputs, fitted)
        return self._fitted[inputs]

    def _rest(self, inputs: Inputs) -> Stage | None:
        if (recent := self._recent.get(inputs)) is not None:
            rest = fit_rest(recent)
            self._fitted[inputs] = replace(self._fitted[inputs], rest=rest)
            self._recent.pop(inputs, None)
        return self._fitted[inputs].rest

    @cached_property
    def _grain(self) -> float:
        return grain_of(self._log)

    @cached_property
    def _sample(self) -> EmpiricalForecaster:
        return EmpiricalForecaster(Runs.from_log(self._table), "sample", self._arcs)


def _per_stop(
    stage: Stage, base: baseline.Baseline, position: Ints | NDArray[np.int32]
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The fields of `Curves` from `row` to `mean`."""
    band, (below, above) = stage.band(base), stage.calibration.means(position)
    mean = band.middle + below * band.below + above * band.above
    return stage.calibration.rows(position), *band, mean
