"""What a study computes."""

import jax.numpy as jnp
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax._studies.reproduce import compare_with_print, paper

TRUTH = {"q": 0.7, "beta": 1.2}


@pytest.mark.parametrize(
    ("name", "cells", "sizes"),
    [
        ("type1", [0, 5], [20, 50]),
        ("type3", [1, 9], [50]),
        ("weibull-moments", [1, 2], [50]),
        ("least-squares", [0, 2], [20, 50]),
    ],
)
@pytest.mark.slow
def test_cells_of_the_papers_tables(name, cells, sizes):
    source = paper(name)
    ours = dw.study(
        source.family, [source.params[i] for i in cells], **source.settings | {"n": sizes}, replicates=3000, seed=77
    )
    table = compare_with_print(source, ours, 3000).query("known == '' and n.notna()")
    assert len(table) >= 12 and table["agrees"].all()
    assert table["gap"].abs().mean() < 1.2
    swapped = dw.Study(**vars(ours) | {"point": ours.point.assign(beta=ours.point["beta"].to_numpy()[::-1])})
    assert ours.point["beta"].nunique() == 1 or not compare_with_print(source, swapped, 3000)["agrees"].all()


def test_summaries_match_their_replicates():
    study = dw.study("type1", TRUTH, 10, methods=["mle", "proportion"], replicates=9000)
    wide = study.estimates().pivot(index="replicate", columns=["method", "parameter"], values="estimate")
    for row in study.point.itertuples():
        x, errors = wide[row.method, row.parameter].dropna(), (wide[row.method] - list(TRUTH.values())).dropna()
        expected = (
            len(x),
            9000 - len(x),
            x.mean() - row.true,
            x.std(),
            x.median(),
            x.sem(),
            np.sqrt(((x - row.true) ** 2).mean()),
        )
        assert (row.used, row.failed, row.bias, row.sd, row.median, row.bias_mcse, row.rmse) == approx(expected)
        assert row.joint_rmse == approx(np.sqrt((errors**2).sum(axis=1).mean()))
    assert study.correlations["correlation"][0] == approx(wide["mle"].corr().iloc[0, 1])
    # The proportion estimate of beta needs a 1, and something above 2.
    no_ones, only_low = 0.7**10, (1 - 0.7**2**1.2) ** 10
    assert study.point["failed"][3] == approx(9000 * (no_ones + only_low), rel=0.15)
    assert (study.status.iloc[:, -5:].sum(axis=1) == 9000).all()


def test_a_replicate_depends_only_on_its_seed_cell_and_number(monkeypatch, compilations):
    alone = dw.study("type1", TRUTH, 10, replicates=1500).estimates()
    compilations.clear()
    among = dw.study("type1", [{"q": 0.5, "beta": 1}, TRUTH], [12, 10], replicates=2000).estimates()
    assert not compilations
    assert_frame_equal(
        among.query("q == 0.7 and n == 10 and replicate < 1500").reset_index(drop=True), alone, check_exact=True
    )
    assert not alone.equals(dw.study("type1", TRUTH, 10, replicates=1500, seed=1).estimates())
    monkeypatch.setattr("dwjax._runtime.batching._CHUNK_CELLS", 1 << 14)
    assert_frame_equal(dw.study("type1", TRUTH, 10, replicates=1500).estimates(), alone, rtol=1e-9)


def test_own_estimators_see_the_same_samples_unsorted():
    def first(x):
        return {"beta": x[0]}

    def proportion(x):
        return {"q": jnp.mean(x > 1)}

    study = dw.study("type1", TRUTH, 50, methods=["proportion", {"mine": proportion}, first], intervals=[])
    point = study.point.set_index(["method", "parameter"])
    assert point.loc["mine", "q"][["bias", "sd"]].tolist() == approx(
        point.loc["proportion", "q"][["bias", "sd"]].tolist(), abs=1e-7
    )
    assert point["mean"]["first", "beta"] == approx(2.74, abs=0.1)
    assert point["failed"]["mine", "beta"] == 5000


def test_censoring_after_r_failures_gives_the_known_exponential_result():
    def total_time(x, censored):
        return {"scale": x.sum() / (~censored).sum()}

    study = dw.study(
        "weibull", {"scale": 3, "beta": 1}, 16, methods=[total_time], intervals=[], of="scale", censor_after=5
    )
    assert stats.kstest(study.estimates()["estimate"], stats.gamma(5, scale=3 / 5).cdf).pvalue > 0.01


@pytest.mark.slow
def test_every_kind_covers_parameters_and_discrete_quantiles():
    kinds = ["wald", "wald_log", "profile", "bootstrap", "bca", "posterior"]
    study = dw.study("type1", TRUTH, 30, intervals=kinds, of=["q", "beta", "B90"], replicates=600, bootstrap=199)
    table = study.coverage
    assert (table["used"] == 600).all() and table["coverage"].min() > 0.88
    assert table.query("kind in ['profile', 'posterior'] and parameter != 'B90'")["coverage"].between(0.92, 0.975).all()
    lengths = table.pivot(index="kind", columns="parameter", values="average_length")
    assert (lengths.max() / lengths.min() < 1.3).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"params": {"q": 0.5}}, "each of q, beta"),
        ({"params": {"q": 1.5, "beta": 1}}, "between 0 and 1"),
        ({"n": [10, 10]}, "twice"),
        ({"n": 2.5}, "whole number"),
        ({"methods": ["moments"], "censor_at": 4}, "cannot use censored rows"),
        ({"censor_after": 11}, "censor_after"),
        ({"replicates": 10**10}, "100,000,000"),
    ],
)
def test_bad_designs_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        dw.study(**{"family": "type1", "params": TRUTH, "n": 10} | settings)
