"""What the paper leaves out. Each experiment yields rows of results, at 5% on each side."""

import numpy as np

import whenabouts as wa
from benches.study.instances import SAMPLES, scores

FEW = (10, 15, 21, 30, 50, 100, 250, 1000)

_REPEATS = 25
_JAM_SHARE = 0.15
_SKEW = 0.8


def _standard_lognormal(rng, count):
    mean, variance = np.exp(_SKEW**2 / 2), np.expm1(_SKEW**2) * np.exp(_SKEW**2)
    return (rng.lognormal(0, _SKEW, count) - mean) / np.sqrt(variance)


def _standard_jam(rng, count):
    return ((rng.random(count) < _JAM_SHARE) - _JAM_SHARE) / np.sqrt(_JAM_SHARE * (1 - _JAM_SHARE))


# Draws of mean 0 and variance 1.
SHAPES = {
    "normal": lambda rng, count: rng.standard_normal(count),
    "skewed": _standard_lognormal,
    "heavy tails": lambda rng, count: rng.standard_t(3, count) / np.sqrt(3),
    "jams": _standard_jam,
}


def draw(law, shape, count, rng):
    """Legs with a normal law's mean and covariance, whose total has another shape.

    The legs are split into what the route's total explains and an uncorrelated, normal rest.
    """
    with_total = law.cov.sum(axis=1) / np.sqrt(law.cov.sum())
    noise = law.sample(count, seed=int(rng.integers(2**32))).legs - law.mean
    rest = noise - np.outer(noise.sum(axis=1) / np.sqrt(law.cov.sum()), with_total)
    return wa.Samples(law.mean + rest + np.outer(SHAPES[shape](rng, count), with_total))


def shapes(instance):
    """One route's windows when times have the same moments but are not normal."""
    law = instance.law_of(instance.reference)
    moments, rng = wa.Moments(law.mean, law.cov), np.random.default_rng(instance.seed)
    for shape in SHAPES:
        train, test = (draw(law, shape, SAMPLES, rng) for _ in range(2))
        for model, windows in (
            ("normal", wa.design(law)),
            ("sample", wa.design(train)),
            ("robust", wa.design(moments)),
            ("robust, guaranteed", wa.design(moments, guarantee=True)),
        ):
            yield {"shape": shape, "model": model, **scores(wa.evaluate(windows, test))}


def few_samples(instance):
    """One route's windows from few samples. A guarantee that is refused gives no row."""
    found = instance.reference
    law = instance.law_of(found)
    test = instance.test.legs[:, instance.legs(found)]
    tests = wa.Samples(np.broadcast_to(test, (_REPEATS, *test.shape)))
    for count in FEW:
        legs = law.sample(_REPEATS * count, seed=100_000 * count + instance.seed).legs
        train = wa.Samples(legs.reshape(_REPEATS, count, -1))
        for guarantee in (False, True):
            if not guarantee or 0.05 * (count + 1) >= 1:
                tested = wa.evaluate(wa.design(train, guarantee=guarantee), tests)
                yield {"samples": count, "guarantee": guarantee, **scores(tested)}


def correlation(instance):
    """Routes and windows that take correlated legs for independent ones."""
    aware, unaware = (instance.solve(model) for model in ("normal", "independent"))
    for ignored, tested in (
        ("nowhere", instance.tested(aware)),
        ("in the route", instance.tested(unaware, wa.design(instance.law_of(unaware)))),
        ("in route and windows", instance.tested(unaware)),
    ):
        yield {"ignored": ignored, **scores(tested)}
