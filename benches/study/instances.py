"""The generated networks, and how a route on one is scored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import whenabouts as wa

# The paper's six groups: customers and arcs.
GROUPS = {
    "IG-1": (10, 30),
    "IG-2": (10, 50),
    "IG-3": (20, 60),
    "IG-4": (30, 90),
    "IG-5": (40, 120),
    "IG-6": (50, 150),
}
MODELS = ("sample", "robust")
SAMPLES = 1000
BUDGET = "125%"
SECONDS = 30


@dataclass(frozen=True)
class Instance:
    """A network with normal travel times, samples to design on, and others to test on."""

    group: str
    seed: int
    network: wa.Network
    train: wa.Samples
    test: wa.Samples

    @classmethod
    def generate(cls, group, customers, arcs, seed):
        network = wa.generate_network(customers, arcs=arcs, model="normal", seed=seed)
        train, test = (network.times.sample(SAMPLES, seed=2 * seed + k) for k in range(2))
        return cls(group, seed, network, train, test)

    def known_as(self, model):
        """The network as a model sees it. `independent` is normal, without the correlation."""
        law = self.network.times
        if model == "sample":
            times = self.train
        elif model == "robust":
            times = wa.Moments(law.mean, law.cov)
        else:
            times = (
                wa.Normal(law.mean, np.diag(np.diag(law.cov))) if model == "independent" else law
            )
        return wa.Network(self.network.arcs, times, coordinates=self.network.coordinates)

    @cached_property
    def reference(self):
        """The robust model's solution at 5% and 5%. Its budget is that of all the others."""
        return self.solve("robust", budget=BUDGET, iterations=None)

    def solve(self, model, risk=None, **options):
        """By the exact search unless told otherwise, which needs no help from the heuristic."""
        if "budget" not in options:
            options["budget"] = self.reference.budget
        usual = {"solver": "search", "iterations": 0, "time_limit": SECONDS}
        found = wa.solve(self.known_as(model), risk, **usual | options)
        if not found.routes:
            raise RuntimeError(f"{self.group}, seed {self.seed}, {model}: {found.message}")
        return found

    def legs(self, found):
        """The arcs that lead to the customers of a solution's route, in order."""
        index = {arc: k for k, arc in enumerate(map(tuple, self.network.arcs.tolist()))}
        route = found.routes[0]
        return [index[arc] for arc in zip([0, *route], route, strict=False)]

    def law_of(self, found):
        """The true distribution of a route's legs."""
        legs, law = self.legs(found), self.network.times
        return wa.Normal(law.mean[legs], law.cov[np.ix_(legs, legs)])

    def tested(self, found, windows=None):
        """How a route's windows do on the test samples."""
        held_out = wa.Samples(self.test.legs[:, self.legs(found)])
        return wa.evaluate(found.windows[0] if windows is None else windows, held_out)


def generate(groups, count):
    """`count` instances of each group, each with a seed of its own."""
    return [
        Instance.generate(group, *GROUPS[group], seed=1000 * list(GROUPS).index(group) + k)
        for group in groups
        for k in range(count)
    ]


def scores(tested):
    """An evaluation's means per stop, and the share of misses at its worst stop."""
    return {
        "early": tested.early.mean(),
        "late": tested.late.mean(),
        "missed": (tested.early + tested.late).mean(),
        "worst": (tested.early + tested.late).max(axis=-1).mean(),
        "missed_by": (tested.earliness + tested.lateness).mean(),
        "width": tested.width.mean(),
        "cost": tested.cost.mean(),
    }
