import pytest

from paperlib.publishing import notebook


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0"), (7, "7"), (0.9996, "1.00"), (-1234.6, "−1,235"), (1.69e11, "1.69 × 10¹¹")],
)
def test_numbers(value, text):
    assert notebook.num(value) == text


def test_an_error_sets_the_rounding():
    assert notebook.pm(123.456, 7.8) == "123 ± 8"
    assert notebook.pm(-0.00001, 0.03) == "0.00 ± 0.03"
    assert notebook.pm(float("nan"), float("nan")) == "—"


def test_tables_keep_integers_whole_and_align_numbers(monkeypatch):
    shown = []
    monkeypatch.setattr(notebook, "say", shown.append)
    notebook.table([{"name": "a", "n": 3, "x": 0.5}], digits=2)
    assert shown == ["| name | n | x |\n| :-- | --: | --: |\n| a | 3 | 0.50 |"]
