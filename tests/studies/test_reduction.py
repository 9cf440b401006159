"""Summaries from reduced blocks, against NumPy and pandas on all the replicates at once."""

from contextlib import nullcontext

import jax
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

from dwjax._studies.design import blocks_of
from dwjax._studies.outcomes import MEDIAN, Outcomes, reduced
from dwjax._studies.summary import percentile_table, summarise
from tests.accelerator import accelerator

TOTAL, RANDOM = 50_001, np.random.default_rng(0)
NORMAL, RARELY = RANDOM.normal(size=TOTAL), RANDOM.random(TOTAL) < 2e-4
COLUMNS = {
    "far from 0": 1e9 + NORMAL,
    "heavy tails": np.where(RARELY, 1e30, NORMAL + RANDOM.standard_cauchy(TOTAL)),
    "missing where that is vast": np.where(RARELY, np.inf, NORMAL**3),
    "ties": np.round(NORMAL / 3),
    "half missing": np.where(RANDOM.random(TOTAL) < 0.5, np.nan, np.exp(NORMAL)),
    "absent from most blocks": np.where(RARELY, 100 + NORMAL, np.nan),
    "constant": np.full(TOTAL, 0.1),
    "always missing": np.full(TOTAL, np.nan),
}
FRAME = pd.DataFrame(COLUMNS).replace(np.inf, np.nan)


def manifest_and_blocks(size, shares=MEDIAN, place=np.asarray):
    """Each column is a method's estimates of one quantity, whose true value is 1."""
    manifest = {"methods": list(COLUMNS), "intervals": [], "quantities": ["x"], "replicates": TOTAL}
    manifest |= {"cells": [{"truth": {}, "n": 1, "values": [1.0]}], "block_sizes": [size]}
    estimates, codes = np.stack(list(COLUMNS.values()), 1)[..., None], np.zeros((TOTAL, len(COLUMNS)), np.int8)
    whole, blocks = Outcomes(estimates, codes, np.empty((TOTAL, 0, 1, 2)), np.empty((TOTAL, 0), np.int32)), []
    with jax.enable_x64(True):
        for block in blocks_of(0, TOTAL, size):
            outcomes = Outcomes(*(place(part[block.first :][: block.size]) for part in whole[:4]))
            blocks.append((block, jax.device_get(reduced(outcomes, np.ones(1), shares))))
    return manifest, blocks


@pytest.mark.parametrize(("size", "on_device"), [(100, False), (5000, False), (TOTAL, False), (5000, True)])
def test_every_figure_is_that_of_all_the_replicates(size, on_device):
    with accelerator() if on_device else nullcontext():
        tables = summarise(*manifest_and_blocks(size, place=jax.device_put if on_device else np.asarray))
    squares, deviations = (FRAME - 1) ** 2, (FRAME - FRAME.mean()) ** 2 * FRAME.count() / (FRAME.count() - 1)
    expected = {"used": FRAME.count(), "mean": FRAME.mean(), "sd": FRAME.std(), "bias_mcse": FRAME.sem()}
    expected |= {"rmse": squares.mean() ** 0.5, "joint_rmse": squares.mean() ** 0.5, "median": FRAME.median()}
    expected["rmse_mcse"] = squares.sem() / 2 / expected["rmse"]
    expected["sd_mcse"] = deviations.sem() / 2 / expected["sd"].clip(lower=1e-9)
    expected["median_mcse"] = FRAME.apply(
        lambda x: x.quantile(0.5 + np.array([-0.5, 0.5]) / max(x.count(), 1) ** 0.5).diff().iloc[1] / 2
    )
    expected["joint_rmse_mcse"] = expected["rmse_mcse"]
    for name, values in expected.items():
        assert tables["point"][name].tolist() == approx(values.tolist(), rel=1e-7, abs=1e-12, nan_ok=True), name
    pairs = (FRAME - FRAME.median()).corr().to_numpy()[np.triu_indices(len(COLUMNS), 1)]
    assert tables["correlations"]["correlation"].tolist() == approx(pairs.tolist(), abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("percents", [(0, 0.01, 50, 99.9, 100), tuple(range(101))])
def test_percentiles_are_exact_and_keep_no_more_than_the_block(percents):
    manifest, blocks = manifest_and_blocks(20_000, tuple(percent / 100 for percent in percents))
    table = percentile_table(manifest, blocks, percents)[[f"p{percent:g}" for percent in percents]]
    assert table.to_numpy() == approx(FRAME.quantile(np.array(percents) / 100).to_numpy().T, rel=1e-9, nan_ok=True)
    assert blocks[0][1].bands[0].size <= (20_000 if len(percents) > 5 else 8000)


def test_the_order_in_which_blocks_arrive_changes_no_bit():
    manifest, blocks = manifest_and_blocks(3000)
    for name, table in summarise(manifest, blocks[::-1]).items():
        assert_frame_equal(table, summarise(manifest, blocks)[name], check_exact=True)
