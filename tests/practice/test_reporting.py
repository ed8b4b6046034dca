from html.parser import HTMLParser

import nbformat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from paperlib import simulate_log
from paperlib.cli import main
from paperlib.practice import report
from paperlib.practice._messages import quoted
from paperlib.practice.words import page
from paperlib.practice.words.summary import Section
from paperlib.scenarios import example_6_1, three_listings

LABEL = '<b>new</b> `a` | $x$ [y](z) **{0}** "\\'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_logs_page_is_self_contained_and_keeps_text_as_text(tmp_path):
    log = simulate_log(three_listings(), 2_000, rng=1)
    path = tmp_path / "it's <i>{mine} & _yours_.csv"
    log.assign(arm=log.arm.map({0: "007", 1: LABEL})).to_csv(path, index=False)
    options = {"arm": "arm", "outcome": "booked", "occupied": "occupied", "control": "007"}
    text = report(path, tmp_path / "page.html", **options).read_text(encoding="utf-8")
    parsed = Page(text)
    assert LABEL in parsed.text
    assert path.name in parsed.text
    assert not {"b", "i", "a", "script", "link"} & set(parsed.tags)
    assert [address[:22] for address in parsed.addresses] == 2 * ["data:image/png;base64,"]
    assert tmp_path.name not in text


@pytest.mark.usefixtures("no_kernel")
def test_a_market_and_a_dataframe(tmp_path):
    output = tmp_path / "page.html"
    assert "real false positive rate" in report(example_6_1(), output).read_text(encoding="utf-8")
    log = simulate_log(three_listings(), 500, rng=1)
    report(log, output, arm="arm", outcome="time", title="March")
    difference = log.groupby("arm").time.mean().diff()[1]
    assert f"Treatment minus control is {difference:+#.3g}" in output.read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_kernel")
def test_a_report_takes_several_files_and_flags(tmp_path):
    log = simulate_log(three_listings(), 500, rng=1)
    log = log.assign(at=log.time.where(log.booked == 1))
    log[LABEL] = (2 * (log.index % 40) + log.arm).map("v{}".format)
    paths = [tmp_path / f"{name}.csv" for name in ("control", "treatment")]
    for z, path in enumerate(paths):
        log[log.arm == z].to_csv(path, index=False)
    options = ["--outcome", "at", "--success-if-filled", "-o", str(tmp_path / "page.html")]
    assert main(["report", *map(str, paths), *options]) == 0
    parsed = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert f"control is {log.groupby('arm').booked.mean().diff()[1]:+#.3g}" in parsed.text
    assert f"Column {repr(LABEL)[1:-1]} looks like an identifier" in parsed.text
    assert not {"b", "a"} & set(parsed.tags)
    assert tmp_path.name not in parsed.text


def test_a_failure_leaves_the_old_page(tmp_path):
    (output := tmp_path / "page.html").write_text("old")
    (source := tmp_path / "bad.yaml").write_text("listngs: 3")
    with pytest.raises(ValueError, match="Did you mean 'listings'"):
        report(source, output)
    assert output.read_text() == "old"
    assert set(tmp_path.iterdir()) == {output, source}


@pytest.mark.parametrize(
    ("source", "output", "options", "message"),
    [
        ("example:surge", "page.pdf", {}, "ending in .html"),
        ("example:surge", "nowhere/page.html", {}, "cannot write"),
        ("example:surge", "page.html", {"alpah": 0.1}, "an option must be one of"),
        ("log.csv", "page.html", {}, "needs --arm and --outcome"),
        ("log.csv", "page.html", {"arm": "a", "outcome": "b", "power": 0.9}, "--power is for"),
        ("missing.yaml", "page.html", {}, "no such file"),
    ],
)
def test_bad_requests(tmp_path, source, output, options, message):
    with pytest.raises(ValueError, match=message):
        report(source, tmp_path / output, **options)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.text("`*_<>[]()!|$&#\\\n ab-;", min_size=1))
def test_any_label_stays_text_in_the_notebook_and_the_page(label):
    markdown = Section("The log", given=[("Control", label)]).markdown()
    output = nbformat.v4.new_output("display_data", {"text/markdown": markdown})
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[output])])
    body = page.render(notebook, label).partition("</h1>")[2].partition("</main>")[0]
    for html in (MarkdownIt().render(markdown), body):
        parsed = Page(html)
        assert parsed.text.partition("Control:")[2].strip() == label.replace("\n", " ").strip()
        # A span of ours keeps a word such as -a whole. These letters cannot spell one.
        assert set(parsed.tags[parsed.tags.index("li") :]) <= {"li", "code", "span"}


def test_a_narrow_page_cannot_break_an_option():
    output = nbformat.v4.new_output("display_data", {"text/markdown": "Give `--stay nights`."})
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[output])])
    assert 'nowrap">--stay</span>' in page.render(notebook, "A title")


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.text("`*_<>[]()!|$&#\\\n ab-'\"", min_size=1))
def test_any_name_that_a_warning_quotes_stays_text(name):
    warning = f"The arms' column {quoted(name)} isn't {quoted(name)}; give --unit."
    parsed = Page(MarkdownIt().render(Section("W", [warning], quotes=True).markdown()))
    assert set(parsed.tags[2:]) == {"p", "code"}
    assert parsed.text.count(quoted(name)[1:-1].strip()) >= 2
