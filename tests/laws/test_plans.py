"""What must be true of any plan."""

import inspect
import json
import pickle
import pickletools

import pytest
from pytest import approx

import dwjax as dw
from dwjax._cli.flags import parser
from dwjax._cli.main import main
from tests.planning.test_command import write_pumps

USUAL = {
    dw.plan_demonstration: {"reliability": 0.9, "at": 100, "beta": 1.5, "units": 20},
    dw.plan_life_test: {"truth": dw.Weibull(1000, 2), "units": 30, "duration": 600, "kind": "wald_log"},
}
OTHER = {"reliability": 0.8, "at": 90, "beta": 2, "level": 0.9, "failures": 1, "units": 25, "duration": 500}
OTHER |= {"cycles": True, "truth": dw.Weibull(900, 2), "of": "B20", "ratio": 2, "kind": "wald", "fixed": {"beta": 2}}
OTHER |= {"replicates": 100, "seed": 1}


def answer(plan):
    return plan.units, plan.duration, getattr(plan, "ratio", None)


@pytest.mark.parametrize(("call", "name"), [(f, name) for f in USUAL for name in inspect.signature(f).parameters])
def test_an_argument_changes_the_plan_or_is_refused(call, name):
    if (call, name) in [(dw.plan_demonstration, "duration"), (dw.plan_life_test, "ratio")]:
        with pytest.raises(ValueError, match="settle"):
            call(**USUAL[call] | {name: OTHER[name]})
    else:
        assert answer(call(**USUAL[call] | {name: OTHER[name]})) != answer(call(**USUAL[call]))


LINES = {
    "demonstration": ["--reliability", "0.9", "--at", "100", "--beta", "1.5", "--units", "20"],
    "life-test": ["--units", "30", "--duration", "600", "--intervals", "wald_log"],
}
FLAGS = {f"--{name}": [str(value)] for name, value in OTHER.items()} | {"--cycles": [], "--fixed": ["beta=2"]}
FLAGS |= {"--truth": ["scale=900,beta=2"], "--family": ["exponential"], "--start": ["0"], "--priors": ["narrow"]}


def flags_of(plan):
    found = parser()
    for word in ("plan", plan):
        (found,) = (action.choices[word] for action in found._actions if isinstance(action.choices, dict))
    flags = [action.option_strings[-1] for action in found._action_groups[1]._group_actions]
    return [flag for flag in flags if flag not in ("--help", "--json", "--report", "--data")]


@pytest.mark.parametrize(("plan", "flag"), [(plan, flag) for plan in LINES for flag in flags_of(plan)])
def test_a_flag_changes_the_plan_or_is_refused(plan, flag, capsys, tmp_path):
    def printed(*more):
        code, text = main(["plan", plan, *LINES[plan], *truth, "--json", *more]), capsys.readouterr().out
        return code, text and [json.loads(text).get(key) for key in ("units", "duration", "ratio", "pass_probability")]

    truth = ["--data", write_pumps(tmp_path)] if flag == "--priors" else ["--truth", "scale=1000,beta=2"]
    assert (before := printed())[0] == 0 and printed(flag, *FLAGS[flag]) != before


@pytest.mark.parametrize("call", USUAL)
def test_a_plan_pickles_with_public_names_alone(call):
    plan = call(**USUAL[call])
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(plan)) if isinstance(word, str)]
    assert not [word for word in words if word.startswith(("dwjax._", "pandas", "jax"))]
    again, table = pickle.loads(pickle.dumps(plan)), "curve" if call is dw.plan_life_test else "if_beta"
    assert str(again) == str(plan) and getattr(again, table)().equals(getattr(plan, table)())


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_change_of_unit_rescales_the_duration(unit):
    asked = {"ratio": 2.5, "units": 30, "kind": "wald_log"}
    usual, rescaled = (dw.plan_life_test(dw.Weibull(1000 * each, 2), **asked) for each in (1, unit))
    assert (rescaled.duration / unit, rescaled.ratio) == approx((usual.duration, usual.ratio), rel=1e-3)


def test_a_users_function_gives_what_the_named_quantity_gives():
    usual = USUAL[dw.plan_life_test]
    assert dw.plan_life_test(**usual, of={"mine": lambda d: d.icdf(0.1)}).ratio == dw.plan_life_test(**usual).ratio
