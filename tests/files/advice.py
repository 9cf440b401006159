"""Following a refusal's advice, as a user who pastes its flags into a shell would."""

import argparse
import io
import re
import shlex
from collections import Counter

from dwjax._files.bytes.decoding import decode
from dwjax._files.options import add_reading_flags, reading_options
from dwjax._files.read import load

_WORD = r"""(?:'[^']*'|"'"|[^\s'"])+"""
_CHOICE = re.compile(rf"(?:--[a-z-]+ {_WORD} )+(?=(?:if|for|to|only)\b)")


def choices(message):
    """Each set of flags that the message offers, split as a shell would split it."""
    return [shlex.split(choice) for choice in _CHOICE.findall(message)]


def options_of(arguments):
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    return reading_options(parser.parse_args(arguments))


def follow(source, answers, given=""):
    """Load a file or bytes, taking the next answer at each question. Returns the readings and the answers left over.

    An answer must be among the flags offered. Only a date, a number or an invited list is the user's own to fill in.
    """
    arguments, answers = shlex.split(given), list(answers)
    while True:
        try:
            return load(io.BytesIO(source) if isinstance(source, bytes) else source, **options_of(arguments)), answers
        except ValueError as error:
            message = str(error)
        assert answers, f"an unexpected question: {message}"
        answer = shlex.split(answers.pop(0))
        assert is_offered(answer, message), f"{shlex.join(answer)} is not offered: {message}"
        arguments += answer


def is_offered(answer, message):
    """Whether the answer is one choice of the message; or one for each of some columns, with the rest left out."""
    offered = choices(message)
    offered += [pair for choice in offered if choice[0] == "--ignore" for pair in _pairs(choice)]
    if any(_fits(choice, answer, message) for choice in offered):
        return True
    is_about_several = "columns could change the fit" in message
    return is_about_several and all(any(_fits(x, pair, message) for x in offered) for pair in _pairs(answer))


def _pairs(flags):
    return [flags[at : at + 2] for at in range(0, len(flags), 2)]


def _fits(choice, answer, message):
    pattern = re.escape("\0".join(choice)).replace(r"YYYY\-MM\-DD", r"[\d-]+").replace("NUMBER", r"[\d.]+")
    if "list any values" in message and choice[0] in ("--event", "--censored"):
        pattern = re.escape("\0".join(choice).partition("=")[0]) + "=[^\0]*"
    return re.fullmatch(pattern, "\0".join(answer)) is not None


def assert_read(export, given=""):
    """The export gives its rows, after just the questions that it has answers for. Returns the reading."""
    # Where a wrong code page garbles the names, the user pastes them as they are shown.
    answers = [decode(answer.encode(export.encoding), None)[0] for answer in export.answers]
    (reading,), unasked = follow(export.content, answers, given)
    assert _tally(reading.data) == _expected(export.rows) and not unasked, reading.summary
    return reading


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
