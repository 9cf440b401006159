"""Following a refusal's advice, as a user who pastes its flags into a shell would."""

import argparse
import io
import re
import shlex
from collections import Counter

from dwjax._files.options import add_reading_flags, reading_options
from dwjax._files.read import load

from .exports import AS_OF

_WORD = r"""(?:'[^']*'|"'"|[^\s'"])+"""
_CHOICE = re.compile(rf"(?:--[a-z-]+ {_WORD} )+(?=(?:if|for|to|only)\b)")


def choices(message):
    """Each set of flags that the message offers, split as a shell would split it."""
    return [shlex.split(choice) for choice in _CHOICE.findall(message)]


def options_of(arguments):
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    return reading_options(parser.parse_args(arguments))


def follow(path, answers, given=""):
    """Load a file, taking the next answer at each question. Returns the readings and the answers left over.

    An answer must be among the flags offered. Only a date or a number is the user's own to fill in.
    """
    arguments, answers = shlex.split(given), list(answers)
    while True:
        try:
            return load(path, **options_of(arguments)), answers
        except ValueError as error:
            message = str(error)
        assert answers, f"an unexpected question: {message}"
        answer = shlex.split(answers.pop(0))
        offered = [choice for choice in choices(message) if _fits(choice, answer)]
        assert offered, f"{shlex.join(answer)} is not offered: {message}"
        arguments += answer


def _fits(choice, answer):
    pattern = re.escape("\0".join(choice)).replace(r"YYYY\-MM\-DD", r"[\d-]+").replace("NUMBER", r"[\d.]+")
    return re.fullmatch(pattern, "\0".join(answer)) is not None


def outcome(export):
    """Whether an export is read, asked (and some offered advice is right), refused or misread; and what was said."""
    pending, first = [shlex.split(export.given)], None
    for arguments in pending:
        try:
            (reading,) = load(io.BytesIO(export.content), **options_of(arguments))
        except ValueError as error:
            first = first or str(error)
            offered = choices(str(error).replace("YYYY-MM-DD", str(AS_OF)))
            offered = [choice for choice in offered if not {"LINE", "ROWS"} & set(choice)]
            if export.listed and "list any values" in str(error):
                own = shlex.split(export.listed)
                offered += [own] * any(choice[1].startswith(own[1].partition("=")[0] + "=") for choice in offered)
            pending += [arguments + choice for choice in offered if len(pending) < 200]
            continue
        if _tally(reading.data) == _expected(export.rows):
            return ("asked", first) if first else ("read", reading.summary)
        if first is None:
            return "misread", reading.summary
    return "refused", first


def _tally(data):
    entry = [0] * len(data.lower) if data.entry is None else data.entry
    found = Counter()
    for lower, upper, start, count in zip(data.lower, data.upper, entry, data.counts, strict=True):
        found[round(max(lower, 0), 6), round(upper, 6), start] += count
    return +found


def _expected(rows):
    found = Counter()
    for row in rows.split():
        lower, upper, plus, entry, count = re.fullmatch(r"(.+?)(?:\.\.(.+?))?(\+)?(?:@(.+?))?(?:\*(.+))?", row).groups()
        found[float(lower), float("inf" if plus else upper or lower), float(entry or 0)] += int(count or 1)
    return found
