"""The words that give a column, a cell or a row its meaning. All are in the form that `plain` gives."""

from __future__ import annotations

import re
import unicodedata


def plain(text: str) -> str:
    """A name without its letter case, punctuation, or a leading "is" or "has"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.sub(r"^(?:is|has) ", "", " ".join(re.findall(r"[^\W_]+|[#%]", spaced.casefold())))


def _words(text: str) -> frozenset[str]:
    return frozenset(word.replace("_", " ") for word in text.split())


# Status values.
FAILED = _words("f fail failed failure dead died death event broken exact uncensored ausfall ausgefallen")
CENSORED = _words(
    "s c suspended suspension suspend susp censored censor right_censored survived survivor alive "
    "running still_running working unfailed not_failed runout run_out in_service zensiert"
)
TRUE = _words("1 true t yes y wahr ja vrai oui verdadero")
FALSE = _words("0 false no n falsch nein faux non falso")

# Column names that leave no doubt.
EVENT_NAMES = _words("failed fail failure event event_observed dead died death")
CENSORED_NAMES = _words("censored right_censored suspended suspension survived runout")
FREQUENCY_NAMES = _words("freq frequency frequencies")
COUNT_NAMES = FREQUENCY_NAMES | _words("count counts qty quantity")
ENTRY_NAMES = _words("entry entry_time entry_age age_at_entry late_entry")
LOWER_NAMES = _words("lower lower_bound interval_start")
UPPER_NAMES = _words("upper upper_bound interval_end")
LABEL_NAMES = _words("id # no nr index row unit unit_id unit_no serial serial_no serial_number specimen")
TIME_NAMES = _words("time times hours days weeks months cycles life lifetime age duration value values km x")

# Column names, and parts of them, that call for a question.
STATUS_NAMES = EVENT_NAMES | CENSORED_NAMES | _words("status censor censoring cens suspensions survivors")
STATUS_HINT = re.compile(r"\b(?:stat(?:us|e)|cens|fail|event|susp|outcome|result|delta|dea[dt]|surviv|zustand)")
DETAIL_HINT = re.compile(r"\b(?:mode|cause|reason|date|location)\b")  # Of a failure, not whether there was one.
CENSORED_REMARK = re.compile(r"\b(?:censored|suspended|still running|not failed|did not fail|no failure)\b")
COUNT_HINT = re.compile(
    r"\b(?:counts?|freq\w*|qty|quantity|weights?|occurrences|anzahl|häufigkeit)\b|^(?:number|num|no of|n|#) "
    r"|^(?:n|number|num|units|cases|observed|obs|failures|suspensions|deaths|events)$"
)
ENTRY_HINT = re.compile(r"\b(?:entry|truncat)|^t? ?start(?: age| time)?$")

# Cells and rows that are not data.
MISSING = re.compile(r"|n/?a|n\.a\.|nan|null|none|missing|unknown|[-?.*\u2013\u2014]+|#\w[\w/]*[!?]|#n/a|=.*", re.I)
UNIT = re.compile(
    r"|[(\[].*[)\]]|:?-+:?|°?[cfk]|[%hsdvn]|hrs?|min|sec|ms|[kcmµ]?m|mi|k?g|[kmg]?pa|kn|kv|pcs|units?|text",
    re.I,
)
TOTAL = re.compile(r"(?:grand |sub-?)?totals?:?|sum:?|summe:?|gesamt:?", re.I)
STATISTIC = re.compile(r"(?:mean|average|median|std\.? ?dev\.?|standard deviation):?", re.I)
MINOR_STATISTIC = re.compile(r"(?:min|max|minimum|maximum|count|n|sd|std):?", re.I)
