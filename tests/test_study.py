import numpy as np
import polars as pl
import pytest
from scipy import stats

import whenabouts as wa
from benches.study import __main__ as study
from benches.study import beyond, methods, paper, tables


def test_a_tiny_study_draws_every_figure_and_meets_the_closed_forms(tmp_path, monkeypatch):
    # Each other method starts a process, and has tests of its own.
    monkeypatch.setattr(methods, "METHODS", {"search": methods.METHODS["search"]})
    monkeypatch.setattr(paper, "EXAMPLES", 4)
    study.main(["--groups=IG-1", "--instances=3", "--customers=4", f"--out={tmp_path}"])

    assert len(list(tmp_path.glob("*.png"))) == len(study.FIGURES) + 1
    assert "## From 90% to 95%" in (tmp_path / "results.md").read_text(encoding="utf-8")
    results = pl.read_csv(tmp_path / "reliability.csv")
    assert results["proven"].all()
    reach = [(1 - 2 * risk) / (2 * np.sqrt(risk * (1 - risk))) for risk in (0.05, 0.025)]
    sample, robust = tables.stricter(results, "model")["width"]
    assert robust == pytest.approx(reach[1] / reach[0] - 1)
    assert sample == pytest.approx(stats.norm.isf(0.025) / stats.norm.isf(0.05) - 1, abs=0.04)
    sample, robust = tables.means(tables.at_risk(results, 0.05, 0.05), "model")["missed"]
    assert (sample, robust) == pytest.approx((0.1, 2 * stats.norm.sf(reach[0])), abs=0.02)


@pytest.mark.parametrize("shape", ["normal", "skewed", "jams"])
def test_other_shapes_keep_the_mean_and_the_covariance(shape):
    law = wa.Normal([10, 20, 30], [[4, 2, -1], [2, 9, 3], [-1, 3, 6]])
    legs = beyond.draw(law, shape, 200_000, np.random.default_rng(1)).legs
    np.testing.assert_allclose(legs.mean(axis=0), law.mean, atol=0.03)
    np.testing.assert_allclose(np.cov(legs.T), law.cov, atol=0.3)
    assert (stats.skew(legs.sum(axis=1)) > 1) == (shape != "normal")
