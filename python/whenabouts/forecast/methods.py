"""The methods, by name."""

from collections.abc import Callable
from functools import partial

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.forecast.contract import Fit
from whenabouts.forecast.empirical.model import METHODS, EmpiricalForecaster, Method
from whenabouts.forecast.learned import ArcModel, LearnedForecaster
from whenabouts.io.base.options import suggestion
from whenabouts.runs import Runs


def _empirical(log: Runs, method: Method) -> Fit:
    return EmpiricalForecaster(log, method, ArcModel(log))


FITTERS: dict[str, Callable[[Runs], Fit]] = {
    "auto": partial(LearnedForecaster, auto=True),
    "learned": partial(LearnedForecaster, auto=False),
    **{name: partial(_empirical, method=name) for name in METHODS},
}


def check_method(method: str) -> None:
    """Refuse a name that is no method's."""
    if not isinstance(method, str) or method not in FITTERS:
        raise InputError(
            Message(
                "{@method} must be one of {known}, not {method!r}.{hint}",
                known=", ".join(FITTERS),
                method=method,
                hint=suggestion(str(method), FITTERS),
            )
        )


def fit_model(log: Runs, method: str) -> Fit:
    """Fit the method of this name to a log."""
    check_method(method)
    return FITTERS[method](log)
