"""dwjax examples"""

from __future__ import annotations

import argparse

from dwjax._display import text_table
from dwjax._inputs.examples import EXAMPLES, example


def run(_: argparse.Namespace) -> None:
    rows = [[name, entry.family, example(name).n, entry.description] for name, entry in EXAMPLES.items()]
    print(text_table(["example", "family", "n", ""], rows))
