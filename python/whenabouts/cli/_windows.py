"""The options that say which windows are wanted, for every command that designs them."""

from collections.abc import Callable
from datetime import timedelta
from functools import wraps
from typing import Any

import click

from whenabouts._durations import duration as duration
from whenabouts._wording import share as share
from whenabouts.cli._files import FILE

Command = Callable[..., None]

_SHAPES = ("width", "min_width", "max_width", "menu", "step", "wait_cost", "shift", "guarantee")


def _width(text: str) -> timedelta | str:
    return "common" if text.lower() == "common" else duration(text)


def _menu(text: str) -> tuple[timedelta, ...]:
    return tuple(duration(part) for part in text.split(","))


def _with(command: Command, *options: Callable[[Command], Command]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


method_option = click.option(
    "--method",
    type=click.Choice(["auto", "sample", "robust", "normal", "learned"]),
    default="auto",
    show_default=True,
    help="How travel times are taken from the history.",
)


def history_options(command: Command) -> Command:
    """Add --history, --method and --spread."""
    return _with(
        command,
        click.option(
            "--history", type=FILE, metavar="LOG", help="A log of past runs, or a saved model."
        ),
        method_option,
        click.option(
            "--spread",
            type=share,
            metavar="SHARE",
            help="Without a history: how much a leg varies about its planned time, such as 25%.",
        ),
    )


def risk_options(command: Command) -> Command:
    """Add --early and --late. The command gets `risk`."""

    @wraps(command)
    def with_risk(*, early: float, late: float, **others: Any) -> None:
        from whenabouts.windows import Risk

        command(risk=Risk(early, late), **others)

    return _with(
        with_risk,
        *(
            click.option(
                f"--{side}",
                type=share,
                default="5%",
                show_default=True,
                metavar="SHARE",
                help=f"The accepted risk of arriving {when} the window.",
            )
            for side, when in (("early", "before"), ("late", "after"))
        ),
    )


def shape_options(command: Command) -> Command:
    """Add the options that shape windows. The command gets `shape`."""

    @wraps(command)
    def with_shape(**options: Any) -> None:
        from whenabouts.planning.shape import Shape

        shape = Shape(**{name: options.pop(name) for name in _SHAPES})
        command(shape=shape, **options)

    def lasting(flag: str, text: str) -> Callable[[Command], Command]:
        return click.option(flag, type=duration, metavar="DURATION", help=text)

    return _with(
        with_shape,
        click.option(
            "--width",
            type=_width,
            metavar="DURATION|common",
            help="One width for all stops, such as 30min, or `common` for each run's best.",
        ),
        lasting("--min-width", "No window is narrower than this."),
        lasting("--max-width", "No window is wider than this, even if its risks then rise."),
        click.option(
            "--menu",
            type=_menu,
            metavar="DURATIONS",
            help="Widths such as 30min,1h,2h. Each stop takes the narrowest that holds its risks.",
        ),
        lasting("--step", "Start and end windows on this step of the local clock, such as 15min."),
        click.option(
            "--wait-cost",
            type=float,
            metavar="PRICE",
            help="Wait when early, at this price a minute. A minute late costs 1 at equal risks.",
        ),
        lasting("--shift", "Wait when early, while a run is expected to end within this time."),
        click.option(
            "--guarantee",
            is_flag=True,
            help="Wider windows, whose risks are bounds rather than estimates. An update can prove "
            "no risk, so `update` and `backtest --update-at` refuse it.",
        ),
    )
