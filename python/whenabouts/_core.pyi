from collections.abc import Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

__version__: str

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
    ) -> Instance: ...
    def with_limits(
        self, budget: float, total_budget: float, vehicles: int, capacity: float
    ) -> Instance: ...
    def cost(self, route: Sequence[int]) -> float: ...
    def duration(self, route: Sequence[int]) -> float: ...
    def allows(self, routes: Sequence[Sequence[int]]) -> bool: ...
    def arcs_of(self, route: Sequence[int]) -> list[int | None]: ...
