"""The host's processor time for each replicate of a study on an accelerator, beside the last release. For Linux.

No GPU is needed. dwjax is told that it has one, and the threads in which XLA does the device's work are left out.
"""

from benchmarks.measure import beside_release, report

SETUP = """
import pathlib, time, jax
jax.default_backend = lambda: "gpu"
def threads():
    return {*pathlib.Path("/proc/self/task").iterdir()}
earlier = threads()
jax.devices()
of_backend = threads() - earlier  # JAX 0.10 leaves some of them without "XLA" in their names.
import dwjax as dw
def clock():  # By subtraction, since a thread that has ended leaves no record of its own.
    time.sleep(0.1)  # XLA's threads spin for a while before they rest.
    of_xla = [each for each in threads() if each in of_backend or "XLA" in (each / "comm").read_text()]
    return time.process_time() - sum(int((each / "schedstat").read_text().split()[0]) for each in of_xla) / 1e9
counts, lives = ("type1", {"q": 0.7, "beta": 1.2}, 50), ("weibull", {"scale": 3, "beta": 1.2}, 50)
four, three = ["proportion", "moments", "modified_moments", "mle"], ["wald", "bootstrap", "posterior"]
"""
# Each with its arguments, its replicates and its target.
STUDIES = {
    "type I, Wald limits": ("*counts", 1 << 22, 10),
    "type I, the paper's four methods": ("*counts, methods=four", 1 << 19, 10),
    "a censored Weibull, profile limits": ("*lives, censor_at=3, intervals='profile'", 1 << 19, 10),
    "type I, Wald, bootstrap and posterior limits": ("*counts, intervals=three, bootstrap=500", 1 << 13, 6),
}


def run():
    with beside_release(SETUP) as before_and_now:
        for name, (arguments, replicates, target) in STUDIES.items():
            before, now = before_and_now(f"dw.study({arguments}, replicates={replicates})", turns=3) / replicates * 1e6
            report(f"{name}: falls by", before / now, at_least=target, detail=f"{now:.3f} µs against {before:.3f} µs")
