"""The command's flags. This loads the standard library alone, so that help and usage errors are quick."""

from __future__ import annotations

import argparse
from functools import cache

from dwjax._cli.flags.fit import add_fit_flags
from dwjax._cli.flags.plan import add_plan_flags
from dwjax._cli.flags.regress import add_regress_flags
from dwjax._cli.flags.study import add_reproduce_flags, add_study_flags
from dwjax._version import __version__


@cache
def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="dwjax", description="Discrete and continuous Weibull models.", allow_abbrev=False
    )
    main.add_argument("--version", action="version", version=f"dwjax {__version__}")
    commands = main.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name, add_flags, purpose in (
        ("fit", add_fit_flags, "Fit a file or a bundled example: the answer first, then its intervals side by side."),
        ("regress", add_regress_flags, "Fit a model in which life depends on a file's other columns."),
        ("plan", add_plan_flags, "Plan a test: how many units, and for how long."),
        ("study", add_study_flags, "Run a Monte Carlo study of your own."),
        (
            "reproduce",
            add_reproduce_flags,
            "Run the papers' simulation studies, and show our figures beside the printed ones.",
        ),
    ):
        add_flags(commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False))
    commands.add_parser("examples", help="List the bundled data sets.")
    return main
