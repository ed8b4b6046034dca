"""The plan chapter's words follow its parameters."""

import in_process
import pytest

from paperlib.practice import plan
from paperlib.publishing import chapters


def said(**parameters):
    notebook = in_process.execute(chapters.find("plan"), parameters)
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    text = " ".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    return " ".join(text.split())


def test_the_defaults_are_the_released_rentals():
    cells = chapters.read(chapters.find("plan")).cells
    stored = [o["data"].get("text/markdown", "") for c in cells for o in c.get("outputs", [])]
    assert plan("example:rentals").markdown("advice") in stored


@pytest.mark.parametrize(
    ("parameters", "present", "absent"),
    [
        (
            {"lift": -0.1, "observed_conversion": 0.01},
            ["visitors, of 1.00%", "a launch loses less", "a launch lowers bookings"],
            ["a launch gains less", "a launch raises bookings"],
        ),
        (
            {"lift": 0.0, "occupancy": 0.25},
            ["*occupancy* of 25.0%", "both are zero", "nothing to find"],
            ["a launch gains less", "On every curve"],
        ),
        (
            {"book_ahead": "yes", "peak": 2.0},
            ["the plan gives only the first", "To tell the arms apart"],
            ["a launch gains less", "On every curve", "Do customers book ahead?"],
        ),
    ],
)
def test_an_observed_figure_takes_precedence_and_the_verdicts_follow(parameters, present, absent):
    text = said(**parameters)
    assert [words for words in present + absent if words in text] == present
