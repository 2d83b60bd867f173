"""The choice of a model for a history."""

from collections.abc import Callable
from functools import partial

from whenabouts._errors import InputError
from whenabouts.history import classical
from whenabouts.history.assumed import AssumedModel
from whenabouts.history.forecast import Model
from whenabouts.history.learned import LearnedModel
from whenabouts.history.runs import Runs
from whenabouts.io import Reading, Source, read_log, same_clock
from whenabouts.io.options import suggestion

FITTERS: dict[str, Callable[[Runs], Model]] = {
    "auto": partial(LearnedModel, auto=True),
    "learned": partial(LearnedModel, auto=False),
    **{name: partial(classical.fit_classical, method=name) for name in classical.METHODS},
}


def check_method(method: str) -> None:
    """Refuse a name that is no method's."""
    if not isinstance(method, str) or method not in FITTERS:
        raise InputError(
            f"`method` must be one of {', '.join(FITTERS)}, not {method!r}."
            f"{suggestion(str(method), FITTERS)}"
        )


def fit_model(log: Runs, method: str) -> Model:
    """Fit the method of this name to a log."""
    check_method(method)
    return FITTERS[method](log)


def model_of(
    history: Source | Model | None,
    method: str,
    *,
    reading: Reading | None = None,
    zone: str | None = None,
    spread: float | None = None,
) -> Model:
    """The model for what a user gave as the history of a plan whose times are in `zone`."""
    check_method(method)
    if history is None:
        if spread is None:
            raise InputError(
                "There is no `history` to take travel times from. Without one, give a `spread`, "
                "such as 25%, for windows around the planned times."
            )
        if method != "auto":
            raise InputError(
                f"`method` {method} needs a `history`; a `spread` takes no method."
            )
        return AssumedModel(spread)
    if spread is not None:
        raise InputError("`spread` contradicts `history`, which shows the real spread.")
    if isinstance(history, Model):
        return history
    return fit_model(Runs.from_log(same_clock(read_log(history, reading), zone).frame), method)
