"""The chapters from 5 on change their verdicts when their parameters do.

Each case runs a chapter's cells in this process, without a kernel or pictures, to stay quick.
"""

import re

import pytest

from paperlib.publishing import chapters, notebook, parameters


def plain(texts):
    return " ".join(" ".join(texts).split())


@pytest.fixture
def rerun(monkeypatch):
    """Run a chapter, without its solutions, and return its prose, captions and alt texts."""
    texts = []
    monkeypatch.setattr(notebook, "say", texts.append)
    monkeypatch.setattr(
        notebook, "show", lambda *_, alt, caption, **__: texts.extend([alt, caption])
    )

    def run(name, **values):
        chapter, names = chapters.read(chapters.find(name)), {}
        assert values.keys() <= parameters.defaults(chapter).keys()
        for cell in chapter.cells:
            tags = cell.metadata.get("tags", ())
            if cell.cell_type == "code" and "solution" not in tags:
                exec(cell.source, names)
                if "parameters" in tags:
                    names |= values
        return plain(texts)

    return run


def stored(name):
    outputs = (o for c in chapters.read(chapters.find(name)).cells for o in c.get("outputs", []))
    return plain(text for output in outputs for text in output.get("data", {}).values())


def assert_flips(name, text, verdicts):
    """Each default verdict is in the stored chapter, and the rerun has the other wording."""
    default = stored(name)
    for before, after in verdicts.items():
        assert before in default
        assert after not in default
        assert after in text
        assert before not in text


FLIPS = {
    "a harmful treatment that saves money": (
        "launch",
        {"lift": -0.3, "break_even": -0.2, "days": 28, "logs": 2},
        {
            "hold, a launch would not pay": "hold, a launch would pay",
            "more listings are booked on average": "fewer listings are booked on average",
            "you would have expected": "you would not have expected",
        },
    ),
    "a market of two listings, where the naive test is not the quickest": (
        "choice",
        {"listings": 2, "runs": 20, "customers": [500, 1_000]},
        {"under 3 of the 3 readings": "under 0 of the 3 readings"},
    ),
    "logs too short for the corrected intervals": (
        "estimators",
        {"runs": 50, "customers": [300, 600]},
        {"intervals cover GTE as promised": "some corrected intervals fall short"},
    ),
    "a log too short to decide": (
        "analyze",
        {"customers": 3_000, "runs": 20, "visitor_runs": 5},
        {"A launch delivers about": "The naive interval includes zero"},
    ),
    "a small market, where the plug-in test wins": (
        "5",
        {"listings": 20, "max_listings": 1_000},
        {
            "than a test at this bound under every reading": "That test wins under `printed`",
            "first exceeds the naive variance": "stays below the naive variance up to K = 1,000",
        },
    ),
    "no effect": (
        "5",
        {"effect": 0.0, "max_listings": 1_000},
        {
            "This treatment raises bookings": "This treatment changes nothing",
            "steady states pull apart": "steady states stay together",
            "and they pull apart": "and they stay together",
            "less often under every reading": "less often under no reading",
            "unbiased test's under every reading": "unbiased test's under no reading",
            "wins by its bias alone": "there is no effect to detect",
            "bound doubles with every": "the bound does not grow",
        },
    ),
    "a large harmful effect": (
        "5",
        {"effect": -0.3, "max_listings": 1_000},
        {
            "This treatment raises bookings": "This treatment lowers bookings",
            "With 200 listings, the naive test wins by its bias alone": (
                "With 200 listings, the naive test wins mostly by its lower variance"
            ),
            "naive variance under `printed` only": "naive variance under every reading",
        },
    ),
    "nearly everybody treated": (
        "6",
        {"allocation": 0.97, "runs": 20},
        {
            "rejects ever more often": "rejects at a nearly constant rate",
            "rate is above the": "rate is close to the",
            "gains no power": "does gain power at this allocation",
            "has the wrong sign": "has the right sign",
        },
    ),
    "few treated": (
        "6",
        {"allocation": 0.1, "runs": 20},
        {"gains no power": "grows surer of the wrong sign"},
    ),
    "too few runs to judge": (
        "7",
        {"runs": 2},
        {
            "kept its false positive rate": "do not settle its false positive rate",
            "Both designs are less biased": "too few to rank the designs",
        },
    ),
    "runs too short for the limit": (
        "a",
        {"steps_per_run": 4},
        {
            "agree with the central limit theorem": "have not reached the limit",
            "That agrees with its level": "That misses its level",
        },
    ),
    "a pure assignment in a tiny market": (
        "b",
        {"pattern": "0001", "listings": 2, "enumerated": 4},
        {
            "lies between the two pure ones": "looks like a pure one",
            "an empty start happens to be harmless": "an empty start breaks the inequality",
        },
    ),
    "no effect in a roomy market": (
        "c",
        {"reading": "mean_field", "effect": 0.0},
        {
            "in 48 of these 48 cases": "its advantage does depend on the parameters",
            "listings: the naive test misses less often, at every N, in 4": "in 0 of 4 panels",
            "This market is nearly full": "under `mean_field`, as each parameter varies",
            "only a handful of listings are free": "Figures 5 to 9 use `mean_field`",
            "does grow exponentially": "shows no exponential growth",
        },
    ),
}


@pytest.mark.parametrize("case", FLIPS)
def test_other_parameters_flip_the_verdicts(case, rerun):
    name, values, verdicts = FLIPS[case]
    assert_flips(name, rerun(name, **values), verdicts)


def test_a_bound_too_large_for_a_float_is_still_written_as_a_number(rerun):
    text = rerun("5", listings=200, effect=2.0, max_listings=20_000)
    assert "∞" not in text
    assert re.search("× 10[⁴-⁹][⁰¹²³⁴-⁹]{2}", text)


def test_a_pattern_that_papermill_made_a_number_is_used_and_its_lost_zeros_are_reported(rerun):
    text = rerun("b", pattern=11, enumerated=3)
    assert "any zeros at its start were" in text
    assert "This run uses `11`" in text
    assert "zeros at its start" not in stored("b")


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("5", {"max_listings": 100}, "max_listings must exceed 100"),
        ("b", {"pattern": "0120"}, "pattern must be made of 0s and 1s"),
        ("b", {"pattern": ""}, "pattern must be made of 0s and 1s"),
        ("b", {"enumerated": 1}, "enumerated must be at least 2"),
        ("b", {"effect": -0.1}, "effect must be positive"),
    ],
)
def test_a_parameter_that_cannot_work_is_named(name, values, message, rerun):
    with pytest.raises(ValueError, match=message):
        rerun(name, **values)


def test_the_verdicts_on_booking_ahead_follow_the_parameters(rerun):
    text = rerun("ahead", lift=-0.15, early_discount=-0.3, logs=4, runs=3)
    verdicts = {
        "**Bookings fall in summer and autumn.**": "**Bookings rise in no season.**",
        "showed a significant gain": "showed a significant loss",
        "For revenue it is wrong in hotels": "For revenue it is wrong nowhere",
    }
    assert_flips("ahead", text, verdicts)
