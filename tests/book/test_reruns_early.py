"""Sections 1 to 4, rerun with parameters that flip their verdicts."""

import pytest
from matplotlib.figure import Figure

from paperlib.publishing import chapters, notebook, parameters

CHEAP = {"1": {}, "3": {"runs": 400, "customers": 2_000}, "4": {"runs": 400, "max_customers": 20}}


@pytest.fixture
def rerun(monkeypatch):
    """A chapter's computed prose, captions and alt texts. To be quick, no kernel and no pixels."""
    for variable in ("PAPERLIB_OUTPUT", "PAPERLIB_DRAWN"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    shown = []
    monkeypatch.setattr(notebook, "display", lambda data, **_: shown.append(data))

    def run(name, changes):
        chapter = chapters.read(chapters.find(name))
        given = [(key, str(value)) for key, value in (CHEAP[name] | changes).items()]
        values = parameters.defaults(chapter) | parameters.parse(chapter, given)
        for cell in chapter.cells:
            # The solutions set their own markets.
            skip = {"parameters", "solution"} & set(cell.metadata.get("tags", ()))
            if cell.cell_type == "code" and not skip:
                exec(cell.source, values)
        return words(shown)

    return run


def words(outputs):
    texts = (data.get("text/markdown") or data.get("text/plain", "") for data in outputs)
    return " ".join(" ".join(texts).split())


def stored_words(name):
    cells = chapters.read(chapters.find(name)).cells
    return words(output.get("data", {}) for cell in cells for output in cell.get("outputs", []))


# Each case has a chapter, its changes, and pairs of (the defaults' wording, the rerun's).
FLIPS = {
    "a harmful treatment": (
        "1",
        {"effect": -0.2},
        [
            ("overstates what a launch delivers", "overstates the harm that a launch does"),
            ("fills the market", "empties the market"),
            ("down the treated curve", "up the treated curve"),
        ],
    ),
    "no effect in the picture": (
        "1",
        {"effect": 0},
        [
            ("The experiment overstates", "With no effect, there is no bias"),
            ("do not close the gap", "The two agree here"),
            ("needs fewer customers", "There is no effect to find"),
        ],
    ),
    "a treatment that stops every booking": (
        "1",
        {"effect": -0.5, "allocation": 0.01},
        [
            ("The naive test needs fewer", "The unbiased test needs fewer"),
            ("is also noisier", "is the less noisy"),
        ],
    ),
    "a negative treatment": (
        "3",
        {"treatment": [0.79, 0.59, 0.39, 0]},
        [
            ("fuller than control and emptier", "emptier than control and fuller"),
            ("strictly positive", "strictly negative"),
            ("the test rejects", "the test does not reject"),
        ],
    ),
    "identical arms": (
        "3",
        {"control": [0.3, 0.2, 0.1, 0], "treatment": [0.3, 0.2, 0.1, 0]},
        [
            ("is a third market", "the three markets are one"),
            ("overstates the effect", "there is no bias"),
            ("centred on the wrong number", "centred on the right number"),
            ("strictly positive", "the same as control"),
            ("standard errors from the limit", "Every row is within"),
        ],
    ),
    "crossing curves": (
        "3",
        {
            "arrival_rate": 1,
            "release_rates": [0, 1, 1, 1, 1, 0.9],
            "control": [0.5, 0.5, 0.5, 0.5, 0.5, 0],
            "treatment": [0.62, 0.62, 0.05, 0.05, 0.05, 0],
        },
        [
            ("meets both assumptions", "breaks Assumption 3.1"),
            ("meets both assumptions", "and Assumption 3.2"),
            ("overstates the effect", "gets even the sign wrong"),
            ("variances are close", "naive variance is too small"),
            ("strictly positive", "not sign-consistent"),
        ],
    ),
    "three customers": (
        "3",
        {"customers": 3},
        [
            ("The estimate is normal", "does not yet follow its normal limit"),
            ("standard errors from the limit", "too few customers in an arm"),
            ("the test rejects", "too little in it to give a statistic"),
        ],
    ),
    "a lopsided split": (
        "4",
        {"allocation": 0.001},
        [
            ("leaves the p-values right", "too few for the p-values to be right"),
            ("matches the standard normal", "departs from the standard normal"),
            ("lie on the diagonal", "stray from the diagonal"),
            ("The level is about right", "20 customers are too few"),
        ],
    ),
    "a strict level": (
        "4",
        {"alpha": 1e-9},
        [("more than its level", "within its level too"), ("% reject.", "none reject.")],
    ),
}


@pytest.mark.parametrize(("name", "changes", "pairs"), FLIPS.values(), ids=FLIPS)
def test_a_verdict_follows_the_parameters(rerun, name, changes, pairs):
    before, after = stored_words(name), rerun(name, changes)
    for usual, flipped in pairs:
        assert usual in before and flipped not in before
        assert flipped in after and usual not in after
