"""Runs the notebooks, the code in the README and docs, and the docstrings' examples."""

import doctest
import gc
import inspect
import multiprocessing
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dwjax as dw

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
LONG_RUNNING = ("4-simulation-study.ipynb",)

# A page may change JAX's settings, so each gets a process of its own. They are forked from one that has only imported
# these libraries, which saves seconds each. That is safe because JAX starts its threads at its first computation.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["jax", "numpyro", "pandas", "scipy.stats", "matplotlib.pyplot", "pytest"])
COLLECT_SELDOM = f"import gc; gc.set_threshold{gc.get_threshold()}"  # As conftest.py does here.
RUN_MODULE = f"""
{COLLECT_SELDOM}
import os, runpy, sys
os.chdir(folder)
os.dup2(os.open("page.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 1)
os.dup2(1, 2)
sys.argv, sys.path = argv, [str(folder), *sys.path]
runpy.run_module(argv[0], run_name="__main__", alter_sys=True)
"""


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [*PAGES, *NOTEBOOKS, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page_and_notebook():
    paths = [path.relative_to(ROOT).as_posix() for path in PAGES[1:] + NOTEBOOKS]
    assert [path for path in paths if f"({path})" not in PAGES[0].read_text()] == []


def run_module(argv, folder):
    """As `python -m` would."""
    process = FORKS.Process(target=exec, args=(RUN_MODULE, {"argv": argv, "folder": folder}))
    process.start()
    process.join()
    printed = (folder / "page.log").read_text()
    assert process.exitcode == 0, printed
    return printed


def run_in_shell(lines, folder):
    done = subprocess.run(["sh", "-ec", "\n".join(lines)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def commands_in(shell):
    lines = shell.replace("\\\n", "").splitlines()
    return [line for line in lines if line and not line.startswith(("make ", "pip "))]  # CI itself runs those.


def run_examples(script, shell, folder):
    """Returns what they print."""
    printed = ""
    if script:
        (folder / "page.py").write_text(script)
        printed += run_module(["page"], folder)
    for line in commands_in(shell):
        if line.startswith("dwjax "):  # The shell still reads the line, but only prints its words.
            printed += run_module(run_in_shell([f"printf '%s\\n' {line}"], folder).splitlines(), folder)
        else:
            printed += run_in_shell([line], folder)
    return printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    """Each `text` block is a part of what the page's examples print."""
    assert set(re.findall(r"^```(\w+)", page.read_text(), re.MULTILINE)) <= {"python", "sh", "text"}
    printed = run_examples("\n".join(blocks(page, "python")), "\n".join(blocks(page, "sh")), tmp_path)
    for shown in blocks(page, "text"):
        assert shown.split() and " ".join(shown.split()) in " ".join(printed.split()), printed


def public_docstrings():
    """Each docstring of a public function, class or member, once, with the name that it was first found under."""
    found = {}
    for module in (dw, dw.distributions, dw.plot):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                found.setdefault(thing.__doc__, name)
            ours = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("dwjax")]
            for member in (member for base in ours for member in vars(base) if not member.startswith("_")):
                value = inspect.getattr_static(thing, member)
                if hasattr(value, "__get__"):  # A method or a property, and not a constant.
                    found.setdefault(value.__doc__, f"{name}.{member}")
    return {name: text for text, name in found.items() if text}


@pytest.mark.filterwarnings("ignore")
def test_docstrings_print_what_they_show(tmp_path, monkeypatch):
    """As one test, they share a process and its kernels."""
    runner, report = doctest.DocTestRunner(optionflags=LOOSELY), []
    for name, text in public_docstrings().items():
        (tmp_path / name).mkdir(exist_ok=True)
        monkeypatch.chdir(tmp_path / name)
        names = {"dw": dw, "np": np, "__name__": "__main__"}
        runner.run(doctest.DocTestParser().get_doctest(text, names, name, None, 0), out=report.append)
    assert runner.tries > len(dw.__all__)
    assert not runner.failures, "".join(report)


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.name, marks=[pytest.mark.optimised] * (path.name in LONG_RUNNING))
        for path in NOTEBOOKS
    ],
)
def test_notebook(path, tmp_path, monkeypatch):
    import nbformat  # `make test` collects this file, and installs neither.
    from nbclient import NotebookClient

    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code"), "save it with its outputs"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(COLLECT_SELDOM))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
