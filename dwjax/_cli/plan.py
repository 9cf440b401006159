"""dwjax plan"""

from __future__ import annotations

import argparse
from functools import partial

from dwjax._analysis.plan import PlanFindings, demonstration_findings, life_test_findings
from dwjax._analysis.subject import Subject, subject_of
from dwjax._cli.reporting import check_report, show, write_report
from dwjax._families.catalog import find_family
from dwjax._files.options import flag_of, reading_options
from dwjax._inputs.checks import checked_seed
from dwjax._planning.demonstration import plan_demonstration
from dwjax._planning.life_test import plan_life_test
from dwjax._planning.truth import Truth, fitted_truth, stated_truth
from dwjax._public import load
from dwjax._results.fit import fit
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.progress import progress

_OF_DEMONSTRATION = ("reliability", "at", "beta", "level", "failures", "units", "duration")
_OF_LIFE_TEST = ("of", "ratio", "level", "kind", "units", "duration", "fixed", "replicates")


@in_float64
def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    _refuse_idle(arguments)
    seed, subject = checked_seed(arguments.seed or 0), _subject(arguments)
    if subject is not None:
        show(arguments, f"{subject.account()}\n", aside=arguments.json)
    with progress("planning"):
        found = _findings(arguments, _truth(arguments, subject, seed), subject, seed)
    show(arguments, found.to_json() if arguments.json else str(found))
    if arguments.report:
        write_report(arguments, partial(load("dwjax._analysis.plan_page").page, found))


def _findings(arguments: argparse.Namespace, truth: Truth | None, subject: Subject | None, seed: int) -> PlanFindings:
    given, unit = vars(arguments), arguments.unit if subject is None else subject.unit
    if arguments.plan == "life-test":
        plan = plan_life_test(truth, **{name: given[name] for name in _OF_LIFE_TEST}, seed=seed)
        return life_test_findings(plan, unit, subject)
    cycles = arguments.cycles or (truth is not None and truth.family.discrete)
    shown = plan_demonstration(**{name: given[name] for name in _OF_DEMONSTRATION}, cycles=cycles)
    return demonstration_findings(shown, truth, unit, subject, seed)


def _refuse_idle(arguments: argparse.Namespace) -> None:
    is_life_test, given = arguments.plan == "life-test", vars(arguments)
    if arguments.truth and arguments.source:
        raise ValueError("give --truth or --data, not both")
    if is_life_test and not (arguments.truth or arguments.source):
        raise ValueError("say what lives to expect: give the like of --truth scale=1000,beta=2, or --data FILE")
    if arguments.unit and arguments.unit.strip().isdecimal():
        raise ValueError(f"--unit names the unit of time, such as hours; did you mean --units {arguments.unit}?")
    if arguments.source:
        return
    # Without a file, --unit still names the unit of time in the answer.
    for_data = [*reading_options(arguments).keys() - {"unit"}, "priors", *["fixed", "seed"] * (not is_life_test)]
    for names, needed in [(for_data, "--data"), (["family", "start"] * (not arguments.truth), "--truth or --data")]:
        if idle := sorted(name for name in names if given[name] is not None):
            raise ValueError(f"{flag_of(idle[0])} has no effect without {needed}")


def _subject(arguments: argparse.Namespace) -> Subject | None:
    if not arguments.source:
        return None
    if arguments.by is not None or arguments.mode is not None:
        raise ValueError("a plan rests on one fit to all the rows, so it takes neither --by nor --mode")
    with progress("reading"):
        return subject_of(arguments.source, None, None, reading_options(arguments))


def _truth(arguments: argparse.Namespace, subject: Subject | None, seed: int) -> Truth | None:
    family = arguments.family or ("type1" if getattr(arguments, "cycles", False) else "weibull")
    if subject is not None:
        earlier = fit(subject.data, family, start=arguments.start, fixed=arguments.fixed)
        return fitted_truth(earlier, seed, arguments.priors)
    return stated_truth(find_family(family, arguments.start), arguments.truth) if arguments.truth else None
