"""The learned model's parts, each against a slow or an independent way of doing the same."""

import lightgbm
import numpy as np
import pytest
from scipy import stats

from whenabouts.forecast.learned import trees
from whenabouts.forecast.learned.averages import FIRST_WEEK, Rows, fading
from whenabouts.forecast.learned.calibration import Errors, calibrate
from whenabouts.forecast.times import SCORES


@pytest.mark.parametrize("seed", range(5))
def test_fading_averages_are_those_of_a_loop(seed):
    rng = np.random.default_rng(seed)
    keys, day = rng.integers(-1, 6, 300), rng.integers(0, 40, 300)
    values, weights = rng.normal(size=300), rng.random(300)
    averages, before, _ = fading(Rows(keys, day, values, weights), 5.0, None)

    def average(key, today):
        faded = (day < today) * 0.5 ** ((today - day) / 5.0)
        if today < FIRST_WEEK:
            faded = (day < FIRST_WEEK) & (day != today)
        counts = weights * faded * (keys == key) * (key >= 0)
        return counts @ values / (counts.sum() + 0.05)

    np.testing.assert_allclose(before, list(map(average, keys, day)), atol=1e-9)
    asked = np.arange(-1, 8)
    np.testing.assert_allclose(averages.recall(asked), [average(k, day.max() + 1) for k in asked])


def test_a_key_that_predicts_nothing_is_forgotten():
    rng = np.random.default_rng(0)
    keys, day, noise = rng.integers(0, 50, 5000), rng.integers(0, 40, 5000), rng.normal(size=5000)
    for values, kept in ((noise, 0), (noise + keys % 2, 50)):
        assert len(fading(Rows(keys, day, values, np.ones(5000)), 30, values)[0].keys) == kept


@pytest.mark.parametrize("leaf", [20, 700, 5000])
def test_trees_as_arrays_predict_as_lightgbm_does(leaf):
    rng = np.random.default_rng(leaf)
    x = rng.normal(size=(2000, 4)).astype(np.float32)
    x[:, 3] = rng.choice([-1e9, 0, 1], 2000)
    y = x[:, 0] * x[:, 1] + (x[:, 3] == 0) + rng.normal(size=2000)
    settings = trees._SETTINGS | {"alpha": 0.9, "min_data_in_leaf": leaf}
    booster = lightgbm.train(settings, lightgbm.Dataset(x, y), 20)
    ours = trees.from_dump(booster.dump_model()).predict(x.T)
    np.testing.assert_allclose(ours, booster.predict(x, num_threads=1), atol=2e-4)


def test_trees_are_the_same_on_any_number_of_threads(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(5, 1500)).astype(np.float32)
    sample, found = (x, x[0] + rng.normal(size=1500)), []
    for cores in (1, 6):
        monkeypatch.setattr("os.cpu_count", lambda cores=cores: cores)
        found.append([head.predict(x) for heads in trees.grow([sample] * 2) for head in heads])
    np.testing.assert_array_equal(*found)


def errors_of(values, runs_a_day):
    runs, stops = values.shape
    run = np.arange(runs).repeat(stops)
    age = runs - 1 - run
    return Errors(values.ravel(), np.tile(1 + np.arange(stops), runs), run, age // runs_a_day, age)


def test_each_position_gets_its_own_quantiles():
    laws = stats.expon(), stats.norm(0, 3)
    values = np.column_stack([law.rvs(20_000, random_state=n) for n, law in enumerate(laws)])
    calibration = calibrate(errors_of(values, 1000))
    for position, law in enumerate(laws, 1):
        for level in (0.05, 0.5, 0.95):
            found = np.interp(stats.norm.ppf([level]), SCORES, calibration.quantiles[position - 1])
            assert law.cdf(found[0]) == pytest.approx(level, abs=0.015)


@pytest.mark.parametrize("runs", [6, 15, 50])
def test_few_errors_widen_the_quantiles_enough(runs):
    rng, score = np.random.default_rng(runs), stats.norm.ppf([0.95])
    ends = [
        np.interp(score, SCORES, calibrate(errors_of(rng.normal(size=(runs, 1)), 1)).quantiles[0])
        for _ in range(150)
    ]
    assert 0.025 < stats.norm.sf(ends).mean() < 0.065
