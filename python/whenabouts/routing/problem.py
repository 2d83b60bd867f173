"""What every solver is given: checked arrays and limits, and their copy in Rust."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from whenabouts import _core
from whenabouts._memory import require_memory
from whenabouts._messages import Message
from whenabouts.routing.day import Effort, Goal
from whenabouts.routing.day import Routes as Routes
from whenabouts.routing.network import Network
from whenabouts.times import LogNormal, Moments, Normal, Samples, Times
from whenabouts.times.numbers import Floats, require
from whenabouts.windows import Risk, Windows, design

Width = float | Literal["common"] | None

# The squares of sums of such times still fit the single precision in which moves are screened.
_LONGEST_TIME = 1e13


@dataclass(frozen=True, eq=False)
class Factors:
    """The arcs' covariance, as ``loadings @ loadings.T + diag(own_sd ** 2)``."""

    loadings: Floats
    own_sd: Floats
    mean_radius: float
    cov_radius: float
    #: Each customer's cost per unit of the arrival's deviation.
    rates: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Exactly one of `legs` and `factors` is set. An absent limit is infinite."""

    network: Network
    instance: _core.Instance
    #: The weights of width, earliness and lateness, with a column for each customer.
    weights: Floats
    mean: Floats
    legs: Floats | None
    factors: Factors | None
    demands: Floats
    width: Width
    budget: float = math.inf
    total_budget: float = math.inf
    vehicles: int = 1
    capacity: float = math.inf

    @classmethod
    def of(
        cls, network: Network, risk: Risk, width: Width = None, samples: int = 1000, seed: int = 0
    ) -> "Problem":
        """One vehicle without limits. `samples` and `seed` are for a `LogNormal`."""
        times, arcs = network.times, network.arcs
        weights = np.ascontiguousarray(risk._weights(network.customers))
        demands = np.zeros(network.customers) if network.demands is None else network.demands
        if isinstance(times, LogNormal) and not network._timed:
            times = times.sample(samples, seed)
        legs, factors = None, None
        if isinstance(times, Samples):
            legs, mean = _legs_of(times)
            instance = _core.Instance.from_samples(arcs, weights, demands.tolist(), mean, legs)
        else:
            mean, factors = times.mean.astype(np.float64), _factors_of(times, weights)
            require(mean, lambda time: time <= _LONGEST_TIME, "mean", "that is no travel time")
            instance = _core.Instance.from_factors(
                arcs,
                weights,
                demands.tolist(),
                mean,
                factors.loadings,
                factors.own_sd,
                factors.mean_radius,
                factors.cov_radius,
                factors.rates.tolist(),
                isinstance(times, Normal),
            )
        return cls(
            network=network,
            instance=instance,
            weights=weights,
            mean=mean,
            legs=legs,
            factors=factors,
            demands=demands,
            width=width,
        )

    @property
    def customers(self) -> int:
        return self.network.customers

    @property
    def arcs(self) -> NDArray[np.int64]:
        return self.network.arcs

    def limited(
        self,
        budget: float = math.inf,
        total_budget: float = math.inf,
        vehicles: int = 1,
        capacity: float = math.inf,
    ) -> "Problem":
        """The same data under other limits. A lone vehicle's two budgets become one."""
        if vehicles == 1:
            budget, total_budget = min(budget, total_budget), math.inf
        return replace(
            self,
            instance=self.instance.with_limits(budget, total_budget, vehicles, capacity),
            budget=budget,
            total_budget=total_budget,
            vehicles=vehicles,
            capacity=capacity,
        )

    def on(self, legs: Floats) -> "Problem":
        """The same problem on other samples, which must have the same means."""
        instance = _core.Instance.from_samples(
            self.arcs, self.weights, self.demands.tolist(), self.mean, legs
        )
        limits = self.budget, self.total_budget, self.vehicles, self.capacity
        return replace(self, instance=instance, legs=legs).limited(*limits)

    def allows(self, routes: Routes) -> bool:
        """Whether the routes visit every customer once, within all the limits."""
        return self.instance.allows(routes)

    def improve(
        self, goal: Goal, start: Routes, effort: Effort, tick: Callable[[float], object]
    ) -> tuple[Routes, BaseException | None]:
        """The heuristic's best routes, and the exception that ended its work early, if one did."""
        seconds, iterations, seed, threads = effort
        return _core.improve(
            self.instance, goal, self.width, start, iterations, seconds, seed, threads, tick
        )

    def cost(self, routes: Routes) -> float:
        """The true cost of the routes' windows."""
        return self.instance.cost_and_width(routes, self.width)[0]

    def durations(self, routes: Routes) -> list[float]:
        """What the budget limits, for each route."""
        return [self.instance.duration(route) for route in routes]

    def width_of(self, routes: Routes) -> float | None:
        """The width that all windows share, if they do."""
        if not isinstance(self.width, str):
            return self.width
        return self.instance.cost_and_width(routes, self.width)[1] if routes else None

    def windows(self, routes: Routes) -> list[Windows]:
        """Each route's windows, under the weights that they have in the whole network."""
        width = self.width_of(routes)
        return [
            design(self._times(route), self._risk(route), width=width, threads=1)
            for route in routes
        ]

    def _risk(self, route: NDArray[np.int64] | list[int]) -> Risk:
        return Risk.from_weights(*self.weights[:, np.subtract(route, 1)])

    def _times(self, route: list[int]) -> Times:
        arcs = np.array(self.instance.arcs_of(route)[:-1])
        if self.factors is None:
            assert self.legs is not None
            return Samples(self.legs[:, arcs])
        factors = self.factors
        law = self.mean[arcs], factors.loadings[arcs], factors.own_sd[arcs]
        if isinstance(self.network.times, Normal):
            return Normal.from_factors(*law)
        return Moments.from_factors(*law, factors.mean_radius, factors.cov_radius)


def _legs_of(times: Samples) -> tuple[Floats, Floats]:
    samples, arcs = times.legs.shape
    copies = 1 if times.legs.dtype == np.float64 else 2
    require_memory(8 * copies * samples * arcs, f"{samples:,} samples of {arcs:,} arcs")
    legs = times.legs.astype(np.float64, copy=False)
    if not -_LONGEST_TIME <= legs.min() <= legs.max() <= _LONGEST_TIME:
        require(legs, lambda time: abs(time) <= _LONGEST_TIME, "legs", "that is no travel time")
    mean = legs.mean(axis=0)
    require(
        mean,
        lambda time: time >= 0,
        Message("the mean of {@legs}"),
        "a mean time cannot be negative",
    )
    return legs, mean


def _factors_of(times: Moments | Normal | LogNormal, weights: Floats) -> Factors:
    require_memory(16 * times._matrix.size, f"the covariance of {len(times.mean):,} arcs")
    width, *prices = weights
    if isinstance(times, Normal):
        normal = NormalDist()
        density = np.vectorize(lambda share: normal.pdf(normal.inv_cdf(share)))
        rates = sum(price * density(width / price) for price in prices)
    else:
        rates = sum(np.sqrt(width * (price - width)) for price in prices)
    return Factors(*times._factors(), *times._radii, np.asarray(rates))
