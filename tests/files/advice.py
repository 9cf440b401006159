"""Following a refusal's advice, as a user who pastes its flags into a shell would."""

import argparse
import re
import shlex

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
