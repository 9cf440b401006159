import base64
import os
import shutil
from html.parser import HTMLParser

import matplotlib.style
import pytest
from matplotlib.figure import Figure

import dwjax as dw
from dwjax._cli.main import main

MARKUP = '"><script>alert(1)</script>$\\x{$'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)

    @property
    def images(self):
        return [attributes for tag, attributes in self.tags if tag == "img"]


@pytest.fixture(scope="module")
def analysis():
    return dw.analyse("repair-times", intervals="wald", seed=7)


def test_the_page_is_complete_and_self_contained(analysis):
    page = Page(analysis.to_html("dwjax fit repair-times"))
    # The estimates and Wald limits that the type I paper prints.
    assert {"0.6213", "0.7289", "0.4908 to 0.7518", "Model comparison", "dwjax fit repair-times"} <= {*page.text}
    assert all(words in "".join(page.text) for words in ("Von Alven", "p = 0.9566", "seed 7"))
    assert [image["alt"] for image in page.images] == ["Probability plot", "Frequencies", "Survival", "Likelihood"]
    for image in page.images:
        kind, content = image["src"].split(",")
        assert kind == "data:image/png;base64" and base64.b64decode(content).startswith(b"\x89PNG")
    assert not any(tag == "script" or "href" in attributes for tag, attributes in page.tags)


def test_flags_are_named_only_beside_the_command(analysis):
    before, after = analysis.to_html("dwjax fit repair-times").split("<code>")
    assert "--family" in after and "--family" not in before and "--family" not in analysis._repr_html_()


def test_users_text_stays_text_and_no_folder_is_named(tmp_path):
    file, report = tmp_path / "<em>.csv", tmp_path / "r.html"
    label = MARKUP.replace('"', '""')
    file.write_text(f'<u>hours,site\n1,<b>x\n2,<b>x\n4,<b>x\n3,"{label}"\n')
    flags = ["--column", "<u>hours", "--by", "site", "--family", "weibull", "--intervals", "wald"]
    assert main(["fit", str(file), *flags, "--report", str(report)]) == 1
    page = Page(report.read_text(encoding="utf-8"))
    assert not {"script", "u", "b", "i", "em"} & {tag for tag, _ in page.tags}
    assert {MARKUP, "<b>x"} <= {*page.text} and str(tmp_path) not in "".join(page.text)


@pytest.mark.slow
def test_overlapping_intervals_are_drawn():
    data = dw.Data.between([0, 2, 3, 6, 9], [4, 5, 8, 11, 14])
    page = Page(dw.analyse(data, "weibull", intervals="none").to_html())
    assert [image["alt"] for image in page.images] == ["Probability plot", "Survival", "Likelihood"]


@pytest.mark.parametrize("step", [(Figure, "savefig"), (os, "replace")])
def test_a_failed_run_keeps_the_earlier_report(tmp_path, monkeypatch, step):
    def fail(*args, **kwargs):
        raise KeyboardInterrupt

    path = tmp_path / "r.html"
    path.write_text("earlier")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(*step, fail)
        main(["fit", "repair-times", "--family", "type1", "--intervals", "none", "--report", str(path)])
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_in_a_browser(analysis, tmp_path, width):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    playwright, path = pytest.importorskip("playwright.sync_api"), tmp_path / "r.html"
    path.write_text(analysis.to_html("dwjax fit repair-times"), encoding="utf-8")
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=chromium) as browser:
        page, errors, requests = browser.new_page(viewport={"width": width, "height": 720}), [], []
        page.on("console", lambda message: errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert not errors and [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        boxes = [page.locator(part).first.bounding_box() for part in (".summary", "img")]
        assert width < 1000 or all(box["y"] + box["height"] < 720 for box in boxes)


def test_the_page_ignores_the_users_matplotlib_settings(analysis):
    usual = analysis.to_html()
    with matplotlib.style.context(["dark_background", {"text.usetex": True, "font.size": 30}]):
        assert analysis.to_html() == usual and matplotlib.rcParams["text.usetex"]


def test_a_file_s_name_is_never_taken_for_a_flag(tmp_path):
    (tmp_path / "a--b; c.csv").write_text("hours\n2.1\n4.8\n6.5\n8.2\n11.3\n")
    page = Page(dw.analyse(tmp_path / "a--b; c.csv", "weibull", intervals="none").to_html())
    assert "Read a--b; c.csv: 'hours' (values). 5 rows: 5 failures" in " ".join(" ".join(page.text).split())
