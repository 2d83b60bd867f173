"""A model that is fitted once, saved, and used for many plans."""

import io
import os
import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from whenabouts._core import __version__
from whenabouts._errors import InputError, InputWarning
from whenabouts._messages import Message
from whenabouts._wording import counted
from whenabouts.forecast import archive, contract, learned
from whenabouts.forecast.assumed import AssumedForecaster
from whenabouts.forecast.clocks import LogClock
from whenabouts.forecast.methods import check_method, fit_model
from whenabouts.forecast.terms import InLogTerms, LogTerms
from whenabouts.io import Reading, Source, Table, read_log, same_clock
from whenabouts.io.base.forks import refuse_dead_threads
from whenabouts.io.base.notes import ReadNotes
from whenabouts.io.base.options import checked, options_of
from whenabouts.io.files.sources import as_path
from whenabouts.io.stops.features import after_log
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.runs import OWN, Runs

_KEPT = {
    "run", "stop", "arrival", "departure", "planned", "lat", "lon", "driver", "not_before", "pause",
    "service", "off",
}  # fmt: skip
_KEPT_ZONES = 8


def fit(history: Source, method: str = "auto", *, reading: Reading | None = None) -> "Model":
    """Fit travel times to a log once, for `assign` and `update` to use in place of it.

    Parameters
    ----------
    history
        A path, or a Polars, pandas or Arrow table, with a row for each stop of past runs.
    method
        ``"sample"``, ``"robust"``, ``"normal"``, ``"learned"`` or ``"auto"``.
    reading
        How to read a file that does not speak for itself. The model remembers its `first_row` and
        its `features`.

    Returns
    -------
    Model
        It serves wherever a `history` is asked for.

    Raises
    ------
    InputError
        - ``"invalid"``: `method` is unknown, or `history` is a model already.
        - ``"missing"``: no row has a run, a stop and a time; a feature is not there; or first rows
          are customers, and there are no `planned` times.
        - ``"contradictory"``: a feature is known only after the arrival.
        - The kinds of `read_plan`, for a table that cannot be read.

    Examples
    --------
    >>> model = wa.fit("log.csv")
    >>> windows = wa.assign("plan.csv", model)
    """
    check_method(method)
    if isinstance(history, Model) or ((path := as_path(history)) and archive.is_model_file(path)):
        raise InputError("A model is fitted to a log, and this is a model already.")
    log = read_log(history, reading)
    kept = [name for name in log.frame.columns if name in _KEPT or name.startswith(OWN)]
    model = Model(log.frame[kept], method, log.notes.headline)
    model._inner.parts()
    return model


class Model:
    """Travel times fitted to a log, from `fit` or `Model.load`.

    It gives the same windows as the log itself. It holds the log's rows, and so does its file.
    It remembers the `first_row` and the `features` of its reading, and reads plans with them.

    Examples
    --------
    >>> model = wa.fit("log.csv", "sample")
    >>> wa.assign("plan.csv", model).equals(wa.assign("plan.csv", "log.csv", method="sample"))
    True
    """

    def __init__(self, log: pl.DataFrame, method: str, headline: str | None = None) -> None:
        self._log, self._method, self._headline = log, method, headline
        self._terms = LogTerms(log)
        # Threads share these, so a model enters only once it is whole.
        self._by_zone: dict[str, Model] = {}
        self._by_method: dict[str, Model] = {}
        self._inner = fit_model(Runs.from_log(log), method)

    @property
    def method(self) -> str:
        """The method that it was fitted with."""
        return self._method

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file, which appears whole or not at all.

        Parameters
        ----------
        path
            The file, with any extension. One that is there is replaced.

        Raises
        ------
        InputError
            - ``"unwritable"``: `path` is a folder, its folder does not exist, or permission is
              denied.

        Examples
        --------
        >>> wa.fit("log.csv", "sample").save("times.model")
        >>> windows = wa.assign("plan.csv", "times.model")
        """
        self._log.write_parquet(log := io.BytesIO())
        archive.write(
            path,
            {
                "release": __version__,
                "method": self._method,
                "log": np.frombuffer(log.getbuffer(), np.uint8),
                "headline": self._headline,
                "recipe": self._inner.version,
                "fitted": self._inner.parts(),
            },
            learned.PARTS,
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a saved model. Nothing in the file is run as code.

        Parameters
        ----------
        path
            A file from `Model.save` or ``whenabouts fit``.

        Warns
        -----
        InputWarning
            If its release learned in another way. It is then fitted again from the log inside it.

        Raises
        ------
        InputError
            - ``"invalid"``: `path` is not a path.
            - ``"missing"``: there is no such file.
            - ``"unreadable"``: the file is not a model, or is damaged.
            - ``"other_release"``: a newer release saved it, in a format that this one does not
              know.

        Examples
        --------
        >>> wa.fit("log.csv", "robust").save("times.model")
        >>> wa.Model.load("times.model").method
        'robust'
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"A model is loaded from a path, not from {type(path).__name__}.")
        refuse_dead_threads()
        file = archive.Archive(path)
        try:
            headline = file.read("headline") if file.version > 1 else None
            model = cls(pl.read_parquet(file.read("log").tobytes()), file.read("method"), headline)
            if model._inner.can_restore(file.read("recipe")):
                model._inner.restore(file.read("fitted", learned.PARTS))
                return model
            release = file.read("release")
        # The checksum holds, so another program wrote this, and it may fail in any way.
        except (Exception, pl.exceptions.PanicException) as error:
            raise InputError(
                f"it does not hold a valid model: {error!r:.200}",
                kind="unreadable",
                source=str(path),
            ) from error
        warnings.warn(
            f"{path} was fitted by whenabouts {release}, which learned in another way, so it is "
            "fitted again from the log inside it. Save it again to skip this.",
            InputWarning,
            stacklevel=2,
        )
        model._inner.parts()
        return model

    def __repr__(self) -> str:
        times = self._log.select(pl.coalesce("arrival", "departure").dt.date()).to_series()
        rows = int((self._log["stop"] != ADDED_START).sum())
        size = f"{counted(self._log['run'].n_unique(), 'run')}, {counted(rows, 'row')}"
        return f"Model({self._method}, {size}, {times.min()!s} to {times.max()!s})"

    @cached_property
    def _reading(self) -> Reading:
        """What the log shows of how it was read, which holds for plans too."""
        added = (self._log["stop"] == ADDED_START).any()
        return after_log(Reading(first_row="customer" if added else None), self._log)

    def _reading_with(self, given: Reading) -> Reading:
        """The caller's reading, with what the model remembers."""
        own = self._reading
        if given.first_row not in (None, own.first_row or "depot"):
            raise InputError(
                Message(
                    "{@Reading.first_row} is {given}, but the model was fitted with each first row "
                    "as a {own}. Leave it out, or fit the model again with it.",
                    given=given.first_row,
                    own=own.first_row or "depot",
                ),
                kind="contradictory",
            )
        if lacking := [name for name in given.features if name not in own.features]:
            raise InputError(
                Message(
                    "The model was fitted without {name!r}. Fit it again with that among its "
                    "{@Reading.features}.",
                    name=lacking[0],
                ),
                kind="contradictory",
            )
        first_row = own.first_row or given.first_row
        return replace(own, **options_of(given, first_row=first_row, features=own.features))

    def _for_plan(self, method: str, zone: str | None) -> InLogTerms:
        """The model as `assign` uses it, for a plan whose times are in `zone`."""
        own = self._terms.clock.zone
        if (own is None) != (zone is None):
            warnings.warn(
                f"The model's times are in {own or 'no zone'} and the plan's in {zone or 'none'}, "
                "so both are taken to show the same clock.",
                InputWarning,
                stacklevel=4,
            )
        if better := self._terms.clock.better_zone(zone):
            return self._in_zone(better)._for_plan(method, zone)
        if method in ("auto", self._method):
            return InLogTerms(self._inner, self._terms)
        if (other := self._by_method.get(method)) is None:
            other = Model(self._log, method)
            if other._inner.version is not None and other._inner.can_restore(self._inner.version):
                other._inner.restore(self._inner.parts())
            self._by_method[method] = other
        return InLogTerms(other._inner, self._terms)

    def _in_zone(self, zone: str) -> "Model":
        """The model of the same log on another clock. It is fitted once, and then kept."""
        if (model := self._by_zone.get(zone)) is None:
            log = self._log.with_columns(pl.col(pl.Datetime("us", "*")).dt.convert_time_zone(zone))
            model = Model(log, self._method)
            clocks = (table["arrival"].dt.replace_time_zone(None) for table in (log, self._log))
            if next(clocks).equals(next(clocks)) and model._inner.can_restore(self._inner.version):
                model._inner.restore(self._inner.parts())
            elif self._inner.version is not None:
                message = Message(
                    "The model's times are in {own}, whose clocks never change, and the plan's in "
                    "{zone}, so it is fitted again on the plan's clock. To skip this, fit it with "
                    "{@Reading.time_zone}.",
                    own=self._terms.clock.zone,
                    zone=zone,
                )
                warnings.warn(InputWarning(message), stacklevel=5)
            latest = list(self._by_zone.items())[1 - _KEPT_ZONES :]
            self._by_zone = dict([*latest, (zone, model)])
        return model


def open_history(history: Source, reading: Reading | None) -> tuple[Source, Reading]:
    """A history as `model_of` takes it, read if it is a file, and the reading for its plans.

    The history comes first, since it settles a plan's first rows and features.
    """
    reading = checked(reading)
    if history is None or isinstance(history, contract.Forecaster):
        return history, reading
    if (path := as_path(history)) and archive.is_model_file(path):
        history = Model.load(path)
    if not isinstance(history, Model):
        log = read_log(history, reading)
        return log, after_log(reading, log.frame)
    if history._headline:
        ReadNotes("the model", warnings=[history._headline]).warn()
    return history, history._reading_with(reading)


def headline_of(history: Source) -> str | None:
    """What to say first of a history from `open_history`, if much of its log was set aside."""
    if isinstance(history, Model):
        return history._headline
    return history.notes.headline if isinstance(history, Table) else None


def model_of(
    history: Source | Model | contract.Forecaster | None,
    method: str,
    *,
    reading: Reading | None = None,
    zone: str | None = None,
    spread: float | None = None,
) -> contract.Forecaster:
    """The model for what a user gave as the history of a plan whose times are in `zone`."""
    check_method(method)
    if history is None:
        if spread is None:
            raise InputError(
                Message(
                    "There is no {@history} to take travel times from. Without one, give a "
                    "{@spread}, such as 25%, for windows around the planned times."
                ),
                kind="missing",
            )
        if method != "auto":
            raise InputError(
                Message(
                    "{@method} {method} needs a {@history}; a {@spread} takes no method.",
                    method=method,
                ),
                kind="contradictory",
            )
        return AssumedForecaster(spread)
    if spread is not None:
        raise InputError(
            Message("{@spread} contradicts {@history}, which shows the real spread."),
            kind="contradictory",
        )
    if (path := as_path(history)) and archive.is_model_file(path):
        history = Model.load(path)
    if isinstance(history, Model):
        return history._for_plan(method, zone)
    if isinstance(history, contract.Forecaster):
        return history
    log = read_log(history, reading)
    clock = LogClock(log.frame)
    if log.zone is None or zone is None or clock.better_zone(zone) or clock.is_far_from(zone):
        log = same_clock(log, zone)
    return InLogTerms(fit_model(Runs.from_log(log.frame), method), LogTerms(log.frame))
