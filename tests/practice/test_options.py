"""The two places that have to spell out the options agree with `practice.options`."""

import inspect

from paperlib.practice import analyze, reporting
from paperlib.practice.options import OPTIONS
from paperlib.publishing import chapters


def report_parameters():
    cells = chapters.read(chapters.ROOT / "book/practice/report.ipynb").cells
    (cell,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
    parameters = {}
    exec(cell.source, {}, parameters)
    return parameters


def test_analyze_takes_each_option_with_its_default():
    defaults = {name: p.default for name, p in inspect.signature(analyze).parameters.items()}
    required = dict.fromkeys(["log", "outcome"], inspect.Parameter.empty)
    assert defaults == {name: option.default for name, option in OPTIONS.items()} | required


def test_the_report_chapter_has_each_option_and_gives_none_by_default():
    parameters = report_parameters()
    assert (
        parameters.keys() - {"source", "title", "power", "analysis", "for_phones"} == OPTIONS.keys()
    )
    assert reporting.checked_options("a.yaml", reporting.chapter_options(parameters)) == {}


def test_zero_is_a_label_and_a_break_even_but_no_number_of_listings():
    given = {"outcome": "booked", "control": 0, "break_even": "0", "listings": 0}
    options = reporting.chapter_options(report_parameters() | given)
    expected = {"outcome": "booked", "control": "0", "break_even": 0.0}
    assert reporting.checked_options("log.csv", options) == expected


def test_a_copy_of_the_chapter_may_lack_some_options():
    options = reporting.chapter_options({"outcome": "booked"})
    assert reporting.checked_options("log.csv", options) == {"outcome": "booked"}
