"""Kernels of a user's code are kept on disk, and never outlive what that code computes."""

import json
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpyro.distributions import constraints
from pytest import approx
from scipy import stats

import dwjax as dw

X = [1.0, 2.0, 4.0]
SCRIPT = """
import json, sys, jax, jax.numpy as jnp, numpyro.distributions as dist, dwjax as dw
power, factor, prior_shape = map(float, sys.argv[1:])
compiled = []
note = lambda event, *_, **__: compiled.append("backend_compile" in event)
jax.monitoring.register_event_duration_secs_listener(note)

class Power(dw.ContinuousLifetime):
    arg_constraints = {"rate": dist.constraints.positive}
    def cumulative_hazard(self, x):
        return self.rate * x**power

class WithMean(Power):
    mean = property(lambda self: factor / self.rate)

x = [1.0, 2.0, 4.0]
fit = dw.fit(x, Power)
answers = [fit.params["rate"], dw.fit(x, WithMean).values("mean")["mean"]]
answers.append(dw.fit(x, "exponential", method=lambda x: {"scale": factor * x.max()}).params["scale"])
answers.append(fit.intervals("posterior", priors={"rate": dist.Gamma(prior_shape, 0.5)})["estimate"][0])
print(json.dumps([answers, sum(compiled)]))
"""


@pytest.mark.slow
def test_a_later_process_compiles_only_what_has_changed(tmp_path):
    def run(seed, power, factor, shape):
        settings = os.environ | {"DWJAX_CACHE": str(tmp_path / "cache"), "PYTHONHASHSEED": str(seed)}
        command = [sys.executable, "-c", SCRIPT, *map(str, (power, factor, shape))]
        answers, compilations = json.loads(subprocess.check_output(command, env=settings))
        total = np.sum(np.array(X) ** power)
        median = stats.gamma.median(shape + 3, scale=1 / (0.5 + total))
        assert answers == approx([3 / total, factor * total / 3, 4 * factor, median], rel=1e-3)
        return compilations

    first = run(1, 2, 1, 2)
    # Other seeds give numpyro's leaves another order, and a prior's parameters are only arguments.
    again = [run(seed, 2, 1, 3) for seed in (2, 3, 4)]
    other_factor, other_power = run(1, 2, 5, 2), run(1, 1.5, 5, 2)
    assert max(again) <= 1 < other_factor < other_power <= first  # Finding XLA's options takes one.


POWER, POWERS = 2.0, np.array([2.0])


def helper(x):
    return x**POWER


@pytest.mark.parametrize("way", ["global", "helper", "array", "closure", "attribute"])
def test_a_value_that_changes_between_fits_is_noticed(way, monkeypatch):
    held = {"power": 2.0}
    powers = {
        "global": lambda self, x: x**POWER,
        "helper": lambda self, x: helper(x),
        "array": lambda self, x: x ** POWERS[0],
        "closure": lambda self, x: x ** held["power"],
        "attribute": lambda self, x: x**self.power,
    }

    class Power(dw.ContinuousLifetime):
        arg_constraints = {"rate": constraints.positive}  # noqa: RUF012
        power, raised = 2.0, powers[way]

        def cumulative_hazard(self, x):
            return self.rate * self.raised(x)

    for power in (2.0, 3.0):
        monkeypatch.setitem(globals(), "POWER", power)
        POWERS[0] = held["power"] = Power.power = power
        assert dw.fit(X, Power).params["rate"] == approx(3 / np.sum(np.array(X) ** power))


def test_a_changed_rule_for_derivatives_gets_a_kernel_of_its_own():
    def error_with(steepness):
        class Ruled(dw.ContinuousLifetime):
            arg_constraints = {"rate": constraints.positive}  # noqa: RUF012

            def cumulative_hazard(self, x):
                same = jax.custom_jvp(lambda rate: rate * 1.0)
                same.defjvp(lambda values, slopes: (same(*values), steepness * slopes[0]))
                return same(self.rate) * x

        return dw.fit(X, Ruled).se["rate"]

    assert [error_with(1.0), error_with(1.25)] == approx(np.sqrt(3) / 7 / np.array([1, 1.25]), rel=1e-4)
