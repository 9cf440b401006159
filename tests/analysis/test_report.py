import base64
import os
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from matplotlib.figure import Figure

import dwjax as dw
from dwjax._analysis.page import write_report
from dwjax._analysis.steps import Analysis
from dwjax._files.read import load

MARKUP = '"><script>alert(1)</script>$\\x{$'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)

    @property
    def images(self):
        return [attributes for tag, attributes in self.tags if tag == "img"]


@pytest.fixture(scope="module")
def analysis():
    fit = dw.fit(dw.example("repair-times"), "type1")
    comparison = dw.compare(fit.data, ["type1"], gof=False)
    results = {"intervals": fit.intervals("wald"), "gof": fit.gof([1, 2, 3, 5, 9]), "comparison": comparison}
    return Analysis(fit.data, "repair-times", fit=fit, **results)


def test_the_page_is_complete_and_self_contained(analysis, tmp_path):
    write_report(tmp_path / "r.html", [analysis], "dwjax fit repair-times", 0.95, 7)
    page = Page(tmp_path / "r.html")
    # The estimates and Wald limits that the type I paper prints.
    assert {"0.6213", "0.7289", "0.4908", "0.7518", "Model comparison", "dwjax fit repair-times"} <= {*page.text}
    assert all(words in "".join(page.text) for words in ("Von Alven", "p = 0.9624", "seed 7"))
    assert len(page.images) == 6
    for image in page.images:
        kind, content = image["src"].split(",")
        assert image["alt"] and kind == "data:image/png;base64" and base64.b64decode(content).startswith(b"\x89PNG")
    assert not any(tag == "script" or "href" in attributes for tag, attributes in page.tags)


def test_users_text_stays_text(analysis, tmp_path):
    (tmp_path / "in.csv").write_text("<u>hours,site\n1,<b>x\n2,<b>x\n3,<i>y\n")
    first, second = load(tmp_path / "in.csv", column="<u>hours", by="site")
    intervals = analysis.intervals.assign(quantity=MARKUP, note=MARKUP)
    analyses = [
        replace(analysis, source="<em>.csv", reading=first, intervals=intervals, warnings=[MARKUP], choice=MARKUP),
        Analysis(second.data, "<em>.csv", second, error=f"no estimate {MARKUP}"),
    ]
    write_report(tmp_path / "r.html", analyses, f"dwjax {MARKUP}\x1b", 0.95, 0)
    page = Page(tmp_path / "r.html")
    assert not {"script", "u", "b", "i", "em"} & {tag for tag, _ in page.tags}
    assert {MARKUP, f"no estimate {MARKUP}", "Group: <b>x", "Group: <i>y", f"dwjax {MARKUP}\\x1b"} <= {*page.text}
    assert page.images[0]["alt"] == f"Intervals for {MARKUP}"


def test_a_plot_that_does_not_apply_says_why(tmp_path):
    fit = dw.fit(dw.Data.between([0, 2, 3, 6, 9], [4, 5, 8, 11, 14]), "weibull")
    write_report(tmp_path / "r.html", [Analysis(fit.data, "repair-times", fit=fit)], "dwjax", 0.95, 0)
    page = Page(tmp_path / "r.html")
    assert [image["alt"] for image in page.images] == ["Likelihood"]
    assert any(text.startswith("Survival: not drawn") and "overlap" in text for text in page.text)


@pytest.mark.parametrize("step", [(Figure, "savefig"), (os, "replace")])
def test_a_failed_run_keeps_the_earlier_report(analysis, tmp_path, monkeypatch, step):
    def fail(*args, **kwargs):
        raise KeyboardInterrupt

    path = tmp_path / "r.html"
    path.write_text("earlier")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(*step, fail)
        write_report(path, [replace(analysis, intervals=None)], "dwjax", 0.95, 0)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]
