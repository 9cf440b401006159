"""Trials from the file to the claim. Each kind of file is written from a known truth, as its kind of user records it.

The command runs with no flag about the file. If it asks a question, it gets the answer of someone who knows the data.
"""

import contextlib
import io
import json
import shlex
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from dwjax._cli.main import main
from tests.trials.scores import COVERS_WHOLE, NEVER, REJECTS, Score

TODAY = pd.Timestamp("2025-06-30")
TENTH = -np.log(0.9)


class File(NamedTuple):
    frame: pd.DataFrame
    truths: dict  # By a claim's quantity, or by that with its subject: a number, or a function of the claim.
    command: str = "fit FILE"
    answer: str = ""  # Empty if the file leaves no doubt.
    model: str = "weibull"
    alike: bool = True  # Whether any groups are.


def weibull(scale, beta):
    return {"beta": beta, "B10": scale * TENTH ** (1 / beta)}


def status(running):
    return np.where(running, "S", "F")


def lives_until(lives, ends, digits=2):
    return pd.DataFrame({"hours": np.minimum(lives, ends).round(digits), "status": status(lives > ends)})


def bench_test(rng):
    return File(lives_until(1000 * rng.weibull(2, 30), 1000), weibull(1000, 2))


def remarks(rng):
    lives, ends = 1000 * rng.weibull(1, 40), rng.uniform(200, 1500, 40)
    notes = [f"{part} gave way, ticket {i}" for i, part in enumerate(rng.choice(["seal", "shaft", "rotor"], 40))]
    frame = pd.DataFrame({"hours": np.minimum(lives, ends).round(2), "Notes": np.where(lives > ends, "", notes)})
    return File(frame, weibull(1000, 1), answer="--censored Notes=")


def dates(rng):
    """Early failures, so that some units fail on the day that they are fitted."""
    fitted, lives = -rng.uniform(1, 700, 400), 900 * rng.weibull(0.7, 400)

    def day(time):
        return (TODAY + pd.to_timedelta(np.floor(time + 0.5), "D")).strftime("%Y-%m-%d")

    failed = np.where(fitted + lives < 0, day(np.minimum(fitted + lives, 0)), "")
    frame = pd.DataFrame({"fitted": day(fitted), "failed": failed})
    return File(frame, weibull(900, 0.7), answer=f"--as-of {TODAY:%Y-%m-%d}")


def whole_months(way, beta, is_staggered, rng):
    lives = 14 * rng.weibull(beta, 800)
    ends = rng.uniform(0, 18, 800) if is_staggered else np.full(800, 12.0)
    write = {"up": np.ceil, "nearest": np.round, "down": np.floor}[way.removeprefix("all-")]
    frame = pd.DataFrame({"months": write(np.minimum(lives, ends)).astype(int), "status": status(lives > ends)})
    return File(frame.value_counts().sort_index().reset_index(), weibull(14, beta), answer=f"--rounded {way}")


def inspections(rng):
    times, lives = np.array([24, 48, 168, 500, 1000]), 900 * rng.weibull(1, 200)
    found = times[np.minimum(np.searchsorted(times, lives), 4)]
    return File(pd.DataFrame({"hours": found, "status": status(lives > 1000)}), weibull(900, 1), answer="--rounded up")


def chart(scale, beta, is_sold_all_month, rng):
    """Ten shipments of 1,500. Otherwise each enters service as its month ends."""
    names = pd.period_range("2024-01", periods=11, freq="M").astype(str)
    begin = np.arange(10)[:, None] + (rng.random((10, 1500)) if is_sold_all_month else 1)
    ends = begin + scale * rng.weibull(beta, (10, 1500))
    months = range(10) if is_sold_all_month else range(1, 11)
    frame = pd.DataFrame({"Shipped": names[:10], "Units": 1500})
    for month in months:
        returns = (np.floor(ends) == month).sum(1)
        frame[names[month]] = np.where(np.arange(10) <= month - months[0], returns.astype(str), "")
    coming = int(((months[-1] + 1 <= ends) & (ends < months[-1] + 7)).sum())
    return File(frame, weibull(scale, beta) | {"failures": coming}, "fit FILE --forecast 6")


def repairs_in(rng, scale, beta, start, end):
    low, high = (np.array([start, end]) / scale) ** beta
    return np.sort(scale * rng.uniform(low, high, rng.poisson(high - low)) ** (1 / beta))


def process(scale, beta):
    return {
        "beta": beta,
        "MTBF": lambda claim: claim["age"] / beta / (claim["age"] / scale) ** beta,
        "MCF": lambda claim: (claim["age"] / scale) ** beta,
    }


def log_with_counts(rng):
    rows = []
    for engine, end in enumerate(rng.uniform(400, 1000, 12)):
        rows += [(f"E{engine}", age, "Replacement", 1) for age in repairs_in(rng, 250, 1, 0, end)]
        rows.append((f"E{engine}", end, "End", 0))
    frame = pd.DataFrame(rows, columns=["engine", "hours", "event", "count"]).round(3)
    return File(frame, process(250, 1), answer="--repairable --system engine")


def log_of_dates(rng):
    rows = []
    for press, age in enumerate(rng.integers(800, 1800, 5)):
        new = TODAY - pd.Timedelta(days=age)
        days = pd.to_timedelta(repairs_in(rng, 300, 1.5, 0, age).round(), "D")
        rows += [(f"P{press}", new, new + each) for each in days]
    frame = pd.DataFrame(rows, columns=["press", "installed", "repaired"])
    return File(frame, process(300, 1.5), answer=f"--repairable --system press --as-of {TODAY:%Y-%m-%d}")


def log_with_gaps(beta, rng):
    rows = []
    for bus in range(8):
        for start, end in np.sort(rng.uniform(0, 10_000, 4)).reshape(2, 2):
            repairs = [
                (f"B{bus}", age, "Repair") for age in repairs_in(rng, 10_000 / 12 ** (1 / beta), beta, start, end)
            ]
            rows += [(f"B{bus}", start, "Start"), *repairs, (f"B{bus}", end, "End")]
    frame = pd.DataFrame(rows, columns=["bus", "miles", "event"]).round(3)
    return File(frame, process(10_000 / 12 ** (1 / beta), beta), answer="--repairable --system bus")


def log_by_period(beta, rng):
    edges, scale = np.array([0, 100, 200, 300, 450, 600, 800, 1000]), 1000 / 80 ** (1 / beta)
    frame = pd.DataFrame({"hours": edges[1:], "failures": rng.poisson(np.diff((edges / scale) ** beta))})
    return File(frame, process(scale, beta), answer="--repairable --rounded up")


def log_by_system(rng):
    rows = []
    for system, end in enumerate(rng.uniform(100, 300, 10).round()):
        ages = repairs_in(rng, 90, 1.3, 0, end).round(3)
        rows.append({"system": f"S{system}", "end": end} | {f"repair {i}": age for i, age in enumerate(ages, 1)})
    return File(pd.DataFrame(rows), process(90, 1.3), answer="--repairable")


def with_weak_share(rng, n, share):
    """The lives, and their B10."""
    lives = np.where(rng.random(n) < share, 50 * rng.weibull(2, n), 3000 * rng.weibull(3, n))
    weak, strong = stats.weibull_min(2, scale=50), stats.weibull_min(3, scale=3000)
    return lives, optimize.brentq(lambda x: share * weak.cdf(x) + (1 - share) * strong.cdf(x) - 0.1, 1, 3000)


def weak_share(rng):
    lives, b10 = with_weak_share(rng, 120, 0.25)
    return File(lives_until(lives, 3000), {"B10": b10}, model="mixture(weibull,weibull)")


def lognormal(rng):
    truths = {"B10": 500 * np.exp(special.ndtri(0.1))}
    return File(lives_until(500 * rng.lognormal(0, 1, 250), np.inf).drop(columns="status"), truths, model="lognormal")


def suppliers(shares, rng):
    frames, truths = [], {}
    for name, share in zip("AB", shares, strict=True):
        lives, truths["B10", name] = (
            with_weak_share(rng, 120, share) if share else (2000 * rng.weibull(2, 30), weibull(2000, 2)["B10"])
        )
        frames.append(lives_until(lives, 2000).assign(supplier=name))
    truths["contrast"] = truths["B10", "B"] / truths["B10", "A"]
    model = "mixture(weibull,weibull)" if any(shares) else "weibull"
    return File(pd.concat(frames), truths, "fit FILE --by supplier", model=model, alike=len({*shares}) == 1)


def fleet(rng):
    """The spares are scored in a plain simulation of the fleet's future."""
    lives, ages = 1000 * rng.weibull(3, 150), rng.uniform(100, 1200, 150)

    def parts_used(claim):
        policy, age = claim.get("replace_at", np.inf), ages[lives > ages]
        time = np.maximum(np.minimum(lives[lives > ages], policy) - age, 0)
        later = np.minimum(1000 * rng.weibull(3, (len(age), 30)), policy).cumsum(1)
        return int((np.c_[time, time[:, None] + later] <= 1000).sum())

    truths = weibull(1000, 3) | {"spares": parts_used, "failures": parts_used({})}
    return File(lives_until(lives, ages), truths, "fit FILE --forecast 1000 --replace --costs 100,1500 --spares 0.95")


def register(rng):
    """A third of the units are removed early for an upgrade, and so cannot fail within the forecast."""
    lives, ages = np.ceil(900 * rng.weibull(2, 200)), rng.integers(100, 1100, 200)
    upgrades = np.where(rng.random(200) < 1 / 3, rng.integers(50, 600, 200), np.inf)
    ends = np.minimum(lives, upgrades)
    fitted, is_running = pd.Timestamp(TODAY) - pd.to_timedelta(ages, "D"), ends > ages
    frame = pd.DataFrame({"installed": fitted, "removed": (fitted + pd.to_timedelta(ends, "D")).where(~is_running)})
    frame["status"] = np.where(~is_running & (lives <= upgrades), "failed", "suspended")
    coming = int((is_running & (lives <= ages + 365)).sum())
    return File(frame, weibull(900, 2) | {"failures": coming}, f"fit FILE --as-of {TODAY:%Y-%m-%d} --forecast 365")


def interaction(rng):
    """The sites differ only above 200 volts."""
    frame = pd.DataFrame({"volts": np.tile([200, 250, 300], 20), "site": np.repeat(["east", "west"], 30)})
    powers = np.where(frame["site"] == "west", -4, -1)
    frame["hours"] = (900 * (frame["volts"] / 200) ** powers * rng.weibull(3, 60)).round(2)
    truths = {
        "exponent": lambda claim: -4 if claim["where"] == "site=west" else -1,
        "life": lambda claim: (float(claim["where"].removeprefix("volts=")) / 200) ** -3,
    }
    return File(frame, truths, "regress FILE 'hours ~ log(volts) * site'")


def defects(rng):
    """The line has no effect."""
    frame = pd.DataFrame({"shift": np.tile(["day", "night"], 100), "line": np.repeat(["L1", "L2"], 100)})
    frame["defects"] = rng.poisson(np.where(frame["shift"] == "night", 2.2, 1))
    truths = {("mean", "shift=night"): 2.2, ("mean", "line=L2"): 1}
    return File(frame, truths, "regress FILE 'defects ~ shift + line'", model="poisson")


def weeks_by_load(rng):
    load = np.tile([1, 2], 150)
    lives = 12 / load**1.5 * rng.weibull(1.5, 300)
    frame = pd.DataFrame({"weeks": np.ceil(np.minimum(lives, 15)), "status": status(lives > 15), "load": load})
    truths = {"exponent": -1.5, "B10": weibull(12, 1.5)["B10"]}
    return File(frame, truths, "regress FILE 'weeks ~ log(load)' --at load=1", "--rounded up")


KINDS = {
    "a bench test": bench_test,
    "remarks on the failures alone": remarks,
    "dates, with early failures": dates,
    "months rounded up": partial(whole_months, "up", 1, False),
    "months in the field, rounded up": partial(whole_months, "all-up", 1, True),
    "months in the field, rounded down": partial(whole_months, "all-down", 1.5, True),
    "months in the field, to the nearest": partial(whole_months, "nearest", 1, True),
    "uneven inspections": inspections,
    "a chart, with a constant hazard": partial(chart, 100, 1, True),
    "a chart, with early failures": partial(chart, 600, 0.6, True),
    "a chart, with wear-out": partial(chart, 25, 2.5, True),
    "a chart of month-end shipments": partial(chart, 100, 1, False),
    "repairs, with ends that count 0": log_with_counts,
    "repairs by date": log_of_dates,
    "repairs with gaps, at a constant rate": partial(log_with_gaps, 1),
    "repairs with gaps, speeding up": partial(log_with_gaps, 2),
    "repairs by period, at a constant rate": partial(log_by_period, 1),
    "repairs by period, slowing down": partial(log_by_period, 0.6),
    "repairs in a row for each system": log_by_system,
    "a weak share": weak_share,
    "lognormal lives": lognormal,
    "like suppliers": partial(suppliers, (0, 0)),
    "like suppliers with a weak share": partial(suppliers, (0.2, 0.2)),
    "unlike suppliers with a weak share": partial(suppliers, (0.15, 0.35)),
    "a fleet with costs and spares": fleet,
    "a register with removals": register,
    "a regression with an interaction": interaction,
    "a regression on counts": defects,
    "a regression on whole weeks": weeks_by_load,
}


def run(arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([*arguments, "--json"])
    return (json.loads(out.getvalue())["claims"] if code == 0 else None), err.getvalue()


def claims_on(file, path):
    """The claims, or None if one answer was not enough; and whether there was a question."""
    file.frame.to_csv(path, index=False)
    arguments = [str(path) if word == "FILE" else word for word in shlex.split(file.command)]
    claims, message = run(arguments)
    if claims is not None:
        return claims, False
    is_offered = file.answer and f"{file.answer.replace(f'{TODAY:%Y-%m-%d}', 'YYYY-MM-DD')} " in message
    return (run([*arguments, *shlex.split(file.answer)])[0] if is_offered else None), True


def truth_of(claim, truths):
    names = claim["topic"], (claim.get("quantity"), claim.get("subject")), claim.get("quantity")
    truth = next(
        (truths[name] for name in names if name in truths and (name != "life" or claim["topic"] != "life")), None
    )
    return truth(claim) if callable(truth) else truth


def is_false(claim, file, truth):
    """Whether its verdict asserts something untrue. One that says that the data cannot tell asserts nothing."""
    topic, verdict = claim["topic"], claim["verdict"]
    if topic in ("hazard trend", "repair trend"):
        beta = file.truths.get("beta")
        return verdict and (beta is None or beta == 1 or claim["rises"] != (beta > 1))
    if topic == "better model":
        # Of a plain family it says only that it fits better. Of a wrapper, it also says what the units are like.
        return verdict and claim["model"] != file.model and ("(" in claim["model"] or file.model == "weibull")
    if topic == "effect":
        neutral = 0 if claim["quantity"] == "exponent" else 1
        return verdict and (claim["estimate"] - neutral) * (truth - neutral) <= 0
    if topic in ("one distribution", "common shape"):
        return not verdict and file.alike
    return not verdict and file.model == "weibull"  # A test of the model.


def of_files(kind, rng, samples):
    covered, false, asked, unanswered = defaultdict(list), defaultdict(list), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(samples):
            file = kind(rng)
            claims, was_asked = claims_on(file, Path(folder, "data.csv"))
            asked += was_asked and not file.answer
            unanswered += claims is None
            for claim in claims or ():
                truth, topic = truth_of(claim, file.truths), claim["topic"]
                name = " ".join(filter(None, [topic, *map(claim.get, ("quantity", "subject", "where"))]))
                if topic == "spares":
                    covered[name + (" for the policy" if "replace_at" in claim else "")].append(truth <= claim["stock"])
                elif truth is not None and claim.get("lower") is not None:
                    covered[name].append(float(claim["lower"]) <= truth <= float(claim["upper"]))
                if "verdict" in claim:
                    false[f"false verdicts on {name}"].append(is_false(claim, file, truth))
    scores = [Score(name, sum(hits), len(hits), unanswered, COVERS_WHOLE) for name, hits in covered.items()]
    scores += [Score(name, sum(wrong), samples - unanswered, unanswered, REJECTS) for name, wrong in false.items()]
    return [*scores, Score("needless or unsettled questions", max(asked, unanswered), samples, 0, NEVER)]
