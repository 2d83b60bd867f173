"""The methods `sample`, `robust` and `normal`, which take every past run as equally likely."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from whenabouts import _core
from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.forecast.contract import ArcTimes, Forecast, notes, without_depot
from whenabouts.forecast.dwells import Dwells, delays_of
from whenabouts.forecast.empirical.driven import ASSUMED_DELAY, grain_of
from whenabouts.forecast.empirical.legs import Basis, Drawn, LegTimes
from whenabouts.forecast.empirical.past_runs import ENOUGH, PastRuns
from whenabouts.forecast.empirical.stays import stays_of
from whenabouts.forecast.times import RunTimes, Sampled
from whenabouts.io.base.frames import chosen
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Ints

Method = Literal["sample", "robust", "normal"]
METHODS: tuple[Method, ...] = ("sample", "robust", "normal")

_BY_LEG = "too few past runs of this sequence, so built leg by leg"
_THIS_LEG = {
    Basis.FEW: "this leg from a few past runs",
    Basis.PLANNED: "this leg from its planned time",
    Basis.DISTANCE: "this leg from its distance",
    Basis.STAY: "this leg from the service time before it",
    Basis.ASSUMED: "this leg from its planned time, with an assumed spread",
    Basis.PASSED: "this leg from runs that stopped in between",
    Basis.ANY: "this leg was never driven, and is taken to be like any other",
}
_BETWEEN = "too few arrivals logged here, so placed between its neighbours"
_NO_DELAY = "the log has no planned starts, so a delay in leaving is not included"
_ASSUMED_START = (
    "the log shows no delay at a first stop, so it is assumed to vary by "
    f"{ASSUMED_DELAY / 60:g} minutes"
)
_UNPROVEN = f"no guarantee: fewer than {ENOUGH} past runs show the whole way up to here"
_IF_ON_TIME = "the guarantee holds only if the run starts on time"
# The least deviation, in seconds, of an arrival after a leg that is only estimated.
_LEAST_AFTER_ESTIMATE = 60.0


class EmpiricalForecaster:
    """Works on any log, however short. It is quick to fit, so it has no parts to store."""

    version: int | None = None

    def __init__(self, log: Runs, method: Method, arcs: Callable[[Runs], ArcTimes]) -> None:
        self._method, self._past_runs, self._dwells = method, PastRuns(log), Dwells(log)
        self._legs = LegTimes(log, self._past_runs)
        self._stays, self._grain = stays_of(log), grain_of(log)
        self._delays, self._arcs = delays_of(log), arcs

    def forecast(self, plan: Runs, *, guarantee: bool = False) -> Forecast:
        """Forecast these runs, each exactly as if it were the only one."""
        if guarantee and self._method == "normal":
            raise InputError(
                Message(
                    "{@guarantee} does not go with {@method} normal, whose risks hold only if the "
                    "times are normal. Use sample or robust."
                ),
                kind="contradictory",
            )
        drawn, run = self._legs.sources(plan), plan.run[plan.stops]
        times = self._times(plan, drawn, guarantee)
        runs, before_known = _core.origins(times, plan.stop_offsets, plan.departed)
        basis, unknown = drawn.basis, runs < times.past.enough
        _check(plan, unknown & times.past.complete, unknown & (basis == Basis.NOTHING))

        built, waiting = unknown & ~before_known, ~plan.departed[run]
        no_delay = waiting & (not self._legs.delays_seen)
        guessed_start = no_delay & without_depot(plan)[run]
        assumed = built & (basis == Basis.ASSUMED) | guessed_start
        real = runs.copy()
        real[built] = _least_so_far(drawn.seen[built], run[built])
        real *= (real >= ENOUGH) & ~assumed & (self._method == "sample")
        # A window built leg by leg is only as well founded as its weakest leg.
        runs[unknown] = _least_so_far(drawn.runs[unknown], run[unknown])
        # Runs without a planned start borrow the delays of those that have one.
        delayed = waiting & ~no_delay
        runs[delayed] = np.minimum(runs[delayed], self._legs.delays_seen)
        runs[guessed_start] = 0

        estimated = _any_so_far(built & (basis > Basis.FEW), run)
        least = np.maximum(self._grain / 2, _LEAST_AFTER_ESTIMATE * estimated)
        least[guessed_start] = ASSUMED_DELAY
        remarks = {
            _BY_LEG: built,
            **{text: built & (basis == kind) for kind, text in _THIS_LEG.items()},
            _BETWEEN: unknown & ~built,
            _NO_DELAY: no_delay & ~guessed_start,
            _ASSUMED_START: guessed_start,
        }
        if guarantee:
            unproven = _any_so_far(unknown | (runs < times.past.enough), run)
            remarks |= {_UNPROVEN: unproven, _IF_ON_TIME: no_delay & ~unproven}
        times = times._replace(legs=times.legs._replace(least=least), real=real)
        return Forecast(
            times=RunTimes.of(plan, times),
            dwell=self._dwells.at(plan),
            method=chosen([self._method, "assumed"], 1 * assumed),
            runs=runs,
            note=notes(remarks),
            delays=self._delays,
        )

    def _times(self, plan: Runs, drawn: Drawn, guarantee: bool) -> Sampled:
        # A proof is about real runs: none borrows a delay, and no rate is fitted to their stays.
        rate, delays = 1 if guarantee else self._legs.stays.rate, self._legs.delays
        complete = guarantee and self._method == "sample"
        if complete and self._legs.delays_seen:
            delays = np.nan * delays
        turns, stays = self._legs.turns, rate * self._stays
        past = self._past_runs.index(turns, stays, delays, complete=complete)
        legs = drawn.sources._replace(stay=rate * drawn.sources.stay)
        return Sampled(past, self._past_runs.arcs(plan)[plan.stops], legs, self._method, drawn.seen)

    def arcs(self, plan: Runs) -> ArcTimes:
        """The times between the rows of a plan."""
        return self._arcs(plan)

    def parts(self) -> list[Any]:
        """None."""
        return []

    def can_restore(self, version: int | None) -> bool:
        """Always, since there is nothing to take."""
        return True

    def restore(self, parts: list[Any]) -> None:
        """There is nothing to take."""


def _check(plan: Runs, unproven: Bools, unknown: Bools) -> None:
    if unproven.any():
        message = Message(
            "no past run drove this whole sequence, so {@guarantee} has no samples to rest on. "
            "Leave it out, and the windows are estimated leg by leg."
        )
        raise InputError(
            message, kind="too_few", run=plan.place(plan.stops[unproven.argmax()])["run"]
        )
    if unknown.any():
        message = Message(
            "nothing says how long the leg to {stop} takes: the history has no two stops in a row "
            "with times, and the plan has no planned time for it."
        )
        raise InputError(message, kind="too_few", **plan.place(plan.stops[unknown.argmax()]))


def _least_so_far(counts: Ints, run: Ints) -> Ints:
    """Running minima within each run: every later run is put below all that came before."""
    least: Ints = np.minimum.accumulate(counts - (run << 32)) + (run << 32)
    return least


def _any_so_far(flags: Bools, run: Ints) -> Bools:
    return _least_so_far(1 - flags, run) < 1
