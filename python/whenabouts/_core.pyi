from collections.abc import Callable, Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from whenabouts.forecast.learned.averages import Rows
from whenabouts.forecast.learned.trees import Trees
from whenabouts.forecast.times import RunTimes, Sampled
from whenabouts.planning.plan_windows import Progress, StopRequests
from whenabouts.routing.day import Effort, Limits, Stops, Vehicles
from whenabouts.times.numbers import Bools, Floats, Ints
from whenabouts.windows.width_rules import Widths

__all__ = [
    "Day",
    "Instance",
    "Separator",
    "Times",
    "__version__",
    "cheapest_through",
    "design",
    "design_runs",
    "evaluate",
    "factorise",
    "fading",
    "improve",
    "origins",
    "predict",
    "quick_bound",
    "replay",
    "search",
    "traps",
]

__version__: str

@final
class Times:
    @staticmethod
    def samples(blocks: Sequence[NDArray[Any]], first: int | None) -> Times: ...
    @staticmethod
    def law(
        kind: str,
        mean: Sequence[NDArray[Any]],
        matrix: Sequence[NDArray[Any]],
        own: Sequence[NDArray[Any]] | None,
        radii: tuple[float, float],
        draws: tuple[int, int],
        first: int | None,
    ) -> Times: ...
    def check(self, threads: int) -> float: ...
    def draw(self, out: NDArray[np.float64], threads: int) -> None: ...

def factorise(cov: NDArray[Any]) -> NDArray[np.float64]: ...
def design(
    times: Times,
    given: dict[str, Floats],
    widths: Widths,
    guarantee: bool,
    waiting: float | None,
    threads: int,
    out: dict[str, Floats],
) -> None: ...
def evaluate(
    times: Times,
    given: dict[str, Floats],
    waiting: float | None,
    threads: int,
    out: dict[str, Floats],
) -> None: ...
def design_runs(
    times: RunTimes,
    plan: StopRequests,
    rules: tuple[Widths, bool, float | None],
    progress: Progress | None,
    threads: int,
) -> dict[str, Floats]: ...
def origins(sampled: Sampled, offsets: Ints, departed: Bools) -> tuple[Ints, Bools]: ...
def replay(offsets: Ints, free: Floats, guess: Floats, opens: Floats) -> tuple[Floats, Floats]: ...
def fading(
    rows: Rows, half_life: float | None, judge: Floats | None
) -> dict[str, NDArray[Any]]: ...
def predict(trees: Trees, features: NDArray[np.float32]) -> Floats: ...
def improve(
    instance: Instance,
    goal: str,
    width: float | str | None,
    start: Sequence[Sequence[int]],
    iterations: int | None,
    seconds: float,
    seed: int,
    threads: int,
    tick: Callable[[float], object],
) -> tuple[list[list[int]], BaseException | None]: ...
def quick_bound(
    instance: Instance, width: float | str | None, routes: Sequence[Sequence[int]], seconds: float
) -> float: ...

@final
class Instance:
    @staticmethod
    def from_samples(
        arcs: NDArray[np.int64],
        weights: NDArray[np.float64],
        demands: Sequence[float],
        mean: NDArray[np.float64],
        legs: NDArray[np.float64],
    ) -> Instance: ...
    @staticmethod
    def from_factors(
        arcs: NDArray[np.int64],
        weights: NDArray[np.float64],
        demands: Sequence[float],
        mean: NDArray[np.float64],
        loadings: NDArray[np.float64],
        own_sd: NDArray[np.float64],
        mean_radius: float,
        cov_radius: float,
        rates: Sequence[float],
        normal: bool,
    ) -> Instance: ...
    def with_limits(
        self, budget: float, total_budget: float, vehicles: int, capacity: float
    ) -> Instance: ...
    def cost(self, route: Sequence[int]) -> float: ...
    def cost_and_width(
        self, routes: Sequence[Sequence[int]], width: float | str | None
    ) -> tuple[float, float | None]: ...
    def duration(self, route: Sequence[int]) -> float: ...
    def allows(self, routes: Sequence[Sequence[int]]) -> bool: ...
    def arcs_of(self, route: Sequence[int]) -> list[int | None]: ...

@final
class Day:
    def __new__(
        cls,
        instance: Instance,
        customers: int,
        stops: Stops,
        vehicles: Vehicles,
        pace: tuple[Sequence[float], Sequence[float]],
        delays: Sequence[float],
        sampling: tuple[bool, int, int],
    ) -> Day: ...
    def durations(self, routes: Sequence[Sequence[int]]) -> list[float]: ...
    def fits(self, routes: Sequence[Sequence[int]], limits: Limits) -> bool: ...
    def at_risk(self, routes: Sequence[Sequence[int]]) -> list[int]: ...
    def risks(self, routes: Sequence[Sequence[int]]) -> list[float]: ...
    def draws(self, vehicle: int, route: Sequence[int], served: bool) -> NDArray[np.float32]: ...
    def hopeless(self) -> list[tuple[int, float]]: ...
    def improve(
        self,
        goal: str,
        width: float | None,
        start: Sequence[Sequence[int]],
        limits: Limits,
        effort: Effort,
        tick: Callable[[float], object],
    ) -> tuple[list[list[int]], BaseException | None]: ...
    def offers(
        self,
        routes: Sequence[Sequence[int]],
        orders: Sequence[int],
        slots: Sequence[tuple[float, float]],
        threads: int,
    ) -> tuple[list[int], list[int], list[float], list[float]]: ...

def search(
    instance: Instance,
    first: Sequence[int] | None,
    seconds: float | None,
    threads: int,
    report: Callable[[list[int] | None, float, int], object],
) -> None: ...

@final
class Separator:
    def __new__(cls, instance: Instance) -> Separator: ...
    def cuts(
        self, paths: NDArray[np.float64], ends: NDArray[np.bool_], width: float | None
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...

def traps(
    steps: NDArray[np.int64], shares: NDArray[np.float64], nodes: int
) -> list[tuple[int, list[int]]]: ...
def cheapest_through(
    steps: NDArray[np.int64], costs: NDArray[np.float64], origin: int, nodes: int
) -> NDArray[np.float64]: ...
