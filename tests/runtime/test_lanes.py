"""Loops in lanes give what each sample gives alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dwjax._runtime import lanes
from dwjax._runtime.lanes import in_lanes, only_if

STARTS = np.arange(1, 201)


def collatz(n):
    step = lambda state: (jnp.where(state[0] % 2, 3 * state[0] + 1, state[0] // 2), state[1] + 1)  # noqa: E731
    return jax.lax.while_loop(lambda state: state[0] != 1, step, (n, 0))[1]


def by_python(n):
    return 0 if n == 1 else 1 + by_python(3 * n + 1 if n % 2 else n // 2)


def nested(n):
    step = lambda state: (state[0] - 1, state[1] + collatz(n + state[0]))  # noqa: E731
    return jax.lax.while_loop(lambda state: state[0] > 0, step, (n % 4, 0))[1]


CASES = {
    "one loop": (collatz, by_python),
    "under jit": (jax.jit(lambda n: 2 * collatz(n)), lambda n: 2 * by_python(n)),
    "a loop in a loop": (nested, lambda n: sum(by_python(n + i + 1) for i in range(n % 4))),
    "a map": (lambda n: jax.lax.map(collatz, n + np.arange(3)), lambda n: [by_python(n + i) for i in range(3)]),
    "a vmap": (lambda n: jax.vmap(collatz)(n + np.arange(3)), lambda n: [by_python(n + i) for i in range(3)]),
    "a scan": (
        lambda n: jax.lax.scan(lambda total, i: (total + collatz(n + i), total), 0, np.arange(3), reverse=True)[1],
        lambda n: [by_python(n + 1) + by_python(n + 2), by_python(n + 2), 0],
    ),
    "a loop that all share": (lambda n: n + collatz(jnp.asarray(27)), lambda n: n + 111),
    "only if": (lambda n: only_if(n % 7 == 0, lambda: collatz(n), -n), lambda n: -n if n % 7 else by_python(n)),
}


@pytest.fixture(autouse=True)
def few_lanes(monkeypatch):
    monkeypatch.setattr(lanes, "_lanes_for", lambda body, size: min(size, 8))


@pytest.mark.parametrize("name", CASES)
def test_each_sample_gets_its_own_answer(name):
    function, expected = CASES[name]
    answers = jax.jit(lambda n: in_lanes(function, jnp.ones(len(n), bool), n))(STARTS)
    assert np.asarray(answers).tolist() == [expected(int(n)) for n in STARTS]


def test_a_loop_may_carry_a_random_key():
    def draws_to_a_six(key):
        def step(state):
            key, own = jax.random.split(state[0])
            return key, jax.random.randint(own, (), 1, 7), state[2] + 1

        return jax.lax.while_loop(lambda state: state[1] != 6, step, (key, 0, 0))[2]

    keys = jax.random.split(jax.random.key(0), 50)
    assert (in_lanes(draws_to_a_six, jnp.ones(50, bool), keys) == jax.vmap(draws_to_a_six)(keys)).all()


def test_padding_takes_no_steps():
    steps = in_lanes(collatz, jnp.asarray(STARTS <= 30), STARTS)
    assert steps[26] == 111 and not steps[30:].any()
