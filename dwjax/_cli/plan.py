"""dwjax plan"""

from __future__ import annotations

import argparse

from dwjax._analysis.dataset import Dataset, dataset_of
from dwjax._analysis.plan import demonstration_report, life_test_report
from dwjax._cli.reporting import check_report, show, show_report
from dwjax._errors import InputError
from dwjax._families.catalog import find_family
from dwjax._files.options import flag_of, reading_options
from dwjax._inputs.checks import checked_seed
from dwjax._planning.demonstration import plan_demonstration
from dwjax._planning.life_test import plan_life_test
from dwjax._planning.truth import Truth, fitted_truth, stated_truth
from dwjax._reports.report import Report
from dwjax._results.fit import fit
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.progress import progress

_OF_DEMONSTRATION = ("reliability", "at", "beta", "level", "failures", "units", "duration")
_OF_LIFE_TEST = ("of", "ratio", "level", "kind", "units", "duration", "fixed", "replicates")


@in_float64
def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    _refuse_idle(arguments)
    seed = checked_seed(arguments.seed or 0)
    dataset = _earlier_data(arguments)
    if dataset is not None:
        show(arguments, f"{dataset.account()}\n", aside=arguments.json)
    with progress("planning"):
        report = _report(arguments, _truth(arguments, dataset, seed), dataset, seed)
    show_report(arguments, report)


def _report(arguments: argparse.Namespace, truth: Truth | None, dataset: Dataset | None, seed: int) -> Report:
    flags = vars(arguments)
    unit = arguments.unit if dataset is None else dataset.unit
    if arguments.plan == "life-test":
        plan = plan_life_test(truth, **{name: flags[name] for name in _OF_LIFE_TEST}, seed=seed)
        return life_test_report(plan, unit, dataset)
    cycles = arguments.cycles or (truth is not None and truth.family.discrete)
    shown = plan_demonstration(**{name: flags[name] for name in _OF_DEMONSTRATION}, cycles=cycles)
    return demonstration_report(shown, truth, unit, dataset, seed)


def _refuse_idle(arguments: argparse.Namespace) -> None:
    is_life_test, flags = arguments.plan == "life-test", vars(arguments)
    if arguments.truth and arguments.source:
        raise InputError("give --truth or --data, not both")
    if is_life_test and not (arguments.truth or arguments.source):
        raise InputError("say what lives to expect: give the like of --truth scale=1000,beta=2, or --data FILE")
    if arguments.unit and arguments.unit.strip().isdecimal():
        raise InputError(f"--unit names the unit of time, such as hours; did you mean --units {arguments.unit}?")
    if arguments.source:
        return
    # Without a file, --unit still names the unit of time in the answer.
    for_data = [*reading_options(arguments).keys() - {"unit"}, "priors", *([] if is_life_test else ["fixed", "seed"])]
    for_truth = [] if arguments.truth else ["family", "start"]
    for names, needed in [(for_data, "--data"), (for_truth, "--truth or --data")]:
        if idle := sorted(name for name in names if flags[name] is not None):
            raise InputError(f"{flag_of(idle[0])} has no effect without {needed}")


def _earlier_data(arguments: argparse.Namespace) -> Dataset | None:
    if not arguments.source:
        return None
    if arguments.by is not None or arguments.mode is not None:
        raise InputError("a plan rests on one fit to all the rows, so it takes neither --by nor --mode")
    with progress("reading"):
        return dataset_of(arguments.source, None, None, reading_options(arguments))


def _truth(arguments: argparse.Namespace, dataset: Dataset | None, seed: int) -> Truth | None:
    family = arguments.family or ("type1" if getattr(arguments, "cycles", False) else "weibull")
    if dataset is not None:
        earlier = fit(dataset.data, family, start=arguments.start, fixed=arguments.fixed)
        return fitted_truth(earlier, seed, arguments.priors)
    return stated_truth(find_family(family, arguments.start), arguments.truth) if arguments.truth else None
