"""The model in service, and the watch on its file."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from whenabouts._errors import InputError
from whenabouts.forecast.archive import is_model_file
from whenabouts.forecast.model import Model, fit, open_history
from whenabouts.io import Reading
from whenabouts.io.files.sources import as_path
from whenabouts.io.files.write import as_text_times
from whenabouts.io.stops.runs import as_given
from whenabouts.service.errors import log, without_data
from whenabouts.service.routes import ASSIGN, OFFER, UPDATE, Route
from whenabouts.service.work import collected

#: The seconds between looks at the file. A change is taken up once two looks agree.
POLL = 0.5
_WARM_ROWS = 30

#: The time of change, the size and the inode of each file.
_Stamp = tuple[tuple[int, int, int], ...]


class _Loaded(NamedTuple):
    model: Model
    about: dict[str, Any]


class History:
    """The model of a log or a saved model, if there is one. A request takes `model` once."""

    def __init__(self, path: Path | None = None, reading: Reading | None = None) -> None:
        self.path, self.reading = path, reading or Reading()
        self._tried = self._seen = self._stamp()
        self._problem: str | None = None
        self._loaded = None if path is None else self._load(path, self._tried)

    @property
    def model(self) -> Model | None:
        return self._loaded.model if self._loaded else None

    def about(self) -> dict[str, Any] | None:
        """Which model serves, and the kind of error if the file now holds none."""
        return self._loaded.about | {"problem": self._problem} if self._loaded else None

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Take up changes of the file in the background."""
        ended = threading.Event()
        if self.model is not None:
            # A worker got its model from another process, and has imported little so far.
            _warm(self.model)

        def watch() -> None:
            while self.path and not ended.wait(POLL):
                self.look()

        threading.Thread(target=watch, name="whenabouts-history", daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def look(self) -> None:
        """Load the file if it has changed, and has stayed the same since the last look."""
        before, self._seen = self._seen, self._stamp()
        if self.path is None or self._seen != before or self._seen == self._tried:
            return
        self._tried = self._seen
        try:
            loaded = self._load(self.path, self._tried)
        # A panic in Rust is no `Exception`, and must not end the watch.
        except BaseException as error:
            self._problem = error.kind if isinstance(error, InputError) else "unreadable"
            cause = self._problem if isinstance(error, InputError) else without_data(error)
            log.error("%s cannot be used (%s). The old model stays in service.", self.path, cause)
            return
        if self._stamp() == self._tried:
            self._loaded, self._problem = loaded, None
            log.info("Took up the new model in %s.", self.path)

    def _stamp(self) -> _Stamp:
        if self.path is None:
            return ()
        try:
            files = sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]
            return tuple((s.st_mtime_ns, s.st_size, s.st_ino) for s in map(Path.stat, files))
        except OSError:
            return ()

    def _load(self, path: Path, stamp: _Stamp) -> _Loaded:
        def load() -> Model:
            as_path(path)
            return Model.load(path) if is_model_file(path) else fit(path, reading=self.reading)

        model, warned = collected(load)
        # This refuses options that contradict the model, which would fail every request.
        collected(lambda: open_history(model, self.reading))
        _warm(model)
        if warned:
            log.warning("%s gave warnings. `whenabouts check` shows those of a log.", path)
        changed = datetime.fromtimestamp(max(stamp, default=(0,))[0] / 1e9, UTC)
        times = {"modified": changed.isoformat(), "loaded": datetime.now(UTC).isoformat()}
        return _Loaded(model, {"method": model.method, **times})


def _warm(model: Model) -> None:
    """Ask about the log's last run, so that no request waits for an import or a lazy fit."""
    timed = pl.coalesce("arrival", "departure").is_not_null() & (pl.col("run").is_duplicated())
    log = model._log.filter(pl.col("run") == pl.col("run").filter(timed).last())
    run = as_text_times(as_given(log.head(_WARM_ROWS)), "T").to_dicts()
    ahead = [row | {"arrival": None, "departure": None} for row in run]
    under_way = run[:2] + ahead[2:]
    waiting = [*under_way[:1], *(row | {"not_before": row["planned"]} for row in ahead[1:])]

    def ask(route: Route, **body: Any) -> Any:
        with suppress(InputError):
            return json.loads(collected(lambda: route.answer(body, model, Reading()))[0])

    for plan in (ahead, waiting):
        ask(ASSIGN, plan=plan)
    ask(UPDATE, promised=ask(ASSIGN, plan=run[:1] + ahead[1:]), so_far=under_way)
    for lacking in ({}, {"service": None}):
        plan = [row | lacking for row in ahead]
        ask(OFFER, plan=plan, orders=plan[-1:], slots=[["00:00", "23:59"]])
