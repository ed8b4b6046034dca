import json
import re
from pathlib import Path

import numpy as np
import pytest

from paperlib.practice import business_market, plan, scenario_files
from paperlib.publishing.chapters import ROOT
from paperlib.scenarios import example_6_2, logit_market

STORED = Path(__file__).parents[1] / "released/version-1"
TERMS = (
    "version: 1\nlistings: 20\nvisitors_per_day: 1500\nmean_stay: 4\nconversion: 0.05\nlift: 0.1\n"
)
TABLES = (STORED / "tables.yaml").read_text()
TYPES = (STORED / "types.yaml").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return scenario_files.read(path)

    return read


@pytest.mark.parametrize("form", ["tables", "types", "business"])
def test_stored_version_1_files_keep_their_meaning(form):
    """Never edit these files: readers have saved others like them."""
    result = plan(STORED / f"{form}.yaml")
    # One listing at load 2 books at the rate p / (1 + 2p), with p = 1/4 and 1/2.
    assert result.limits.rho_control == pytest.approx(1 / 6)
    assert result.limits.rho_treatment == pytest.approx(1 / 4)
    settings = (0.25, 0.1, 0.9) if form == "tables" else (0.5, 0.05, 0.8)
    assert (result.allocation, result.alpha, result.power) == settings


def test_business_curve_is_the_papers_logit_with_a_relative_lift():
    market = business_market(200, 150, mean_stay=2, conversion=1 / 3, lift=-0.1)
    logit = logit_market(200, "mean_field")
    assert market.control == pytest.approx(logit.control)
    assert market.releases_per_arrival == pytest.approx(logit.releases_per_arrival)
    assert market.treatment == pytest.approx(0.9 * logit.control)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1500", "1.5e3"),
        ("1500", "15E2"),
        ("1500", "1_500"),
        ("1500", "1 500"),
        ("1500", "'1500'"),
        ("1500", "1,500.0"),
        ("20", "020"),
        ("0.05", "5%"),
        ("0.05", "5 %"),
        ("0.05", "0,05"),
        ("0.1", "+10%  # a guess"),
        ("visitors_per_day", "Visitors per day"),
        (": ", ":\xa0"),
        ("\n", "\r\n"),
        ("version: 1\n", "---\n"),
    ],
)
def test_spellings_give_the_same_market(read, old, new):
    assert read(TERMS.replace(old, new)).terms == read(TERMS).terms


@pytest.mark.parametrize(
    ("typed", "days"),
    [
        ("4 nights", 4),
        ("1 Night", 1),
        ("4d", 4),
        ("90 minutes", 1 / 16),
        ("90min", 1 / 16),
        ("90 mins.", 1 / 16),
        ("5 400 s", 1 / 16),
        ("5.4e3 seconds", 1 / 16),
        ("1,5 h", 1 / 16),
        ("1h30m", 1 / 16),
        ("1 hour and 30 minutes", 1 / 16),
        ("2 days, 12 hrs", 2.5),
        ("2 weeks", 14),
        ("12 months", 365.25),
        ("1 yr", 365.25),
        ("1e-1", 0.1),
    ],
)
def test_a_stay_may_have_a_unit(read, typed, days):
    market = read(TERMS.replace("mean_stay: 4", f"mean_stay: {typed}")).market
    assert market.release_rates[1] == pytest.approx(1 / days)


def test_the_dashboard_example_gives_the_same_plan_by_occupancy(read):
    text = scenario_files.example("dashboard").read_text(encoding="utf-8")
    both = text.replace("# occupancy", "occupancy")
    alone = both.replace("\nobserved_conversion", "\n#")
    assert "observed_conversion" not in read(alone).terms
    for variant in (both, alone):
        assert read(variant).market.control == pytest.approx(read(text).market.control)


def test_aliases_share_curves_between_types(read):
    text = "release_rates: [0, 1]\ntypes:\n- &a {arrival_rate: 1, control: &c [0.2, 0], "
    text += "treatment: [0.6, 0]}\n- *a\n- {arrival_rate: 2, control: *c, treatment: *c}"
    market = read(text).market
    assert (market.arrival_rate, *market.treatment) == pytest.approx((4, 0.4, 0))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    found = read(TERMS + "name: Café\n", encoding)
    assert found.name == "Café"
    assert bool(found.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("name", ["no", "007", "2025-01-01", "1e5", "null"])
def test_a_name_is_text(read, name):
    assert read(f"{TERMS}name: {name}\n").name == name


def test_json_with_tabs_keeps_every_digit(read):
    market = example_6_2()
    fields = {name: np.asarray(value).tolist() for name, value in vars(market).items()}
    assert np.array_equal(read(json.dumps(fields, indent="\t")).market.treatment, market.treatment)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TERMS.replace("mean_stay", "mean_sty"), "line 4: unknown key.*Did you mean 'mean_stay'"),
        (TERMS + "lift: 0.2", "line 7: 'lift' is given twice"),
        (TERMS.replace("lift: 0.1", ""), "missing lift"),
        (TERMS.replace("lift: 0.1", "lift:"), "line 6: lift must be a number"),
        (TERMS.replace("0.1", "5"), "write 5% for a percentage, or 500%"),
        (TERMS.replace("0.05", "95%"), "lift must keep conversion"),
        (TERMS.replace("1500", "1,500"), "could mean 1500 or 1.500"),
        (TERMS.replace("1500", "1.500"), "could mean 1500 or 1.5000"),
        (TERMS.replace("20", "20 rooms"), "line 2: .*no unit"),
        (TERMS.replace(": 4", ": 90m"), "line 4: .*could mean minutes or months"),
        (TERMS.replace(": 4", ": 4 nigths"), "unknown unit 'nigths'. Did you mean 'nights'"),
        (TERMS.replace(": 4", ": 4 km"), "The units are seconds, minutes"),
        (TERMS.replace(": 4", ": 3-4 nights"), "a length of time such as 90 minutes"),
        (TERMS.replace(": 4", ": 1:30"), "a length of time such as 90 minutes"),
        (TERMS.replace(": 4", ": 4 days 3 nights"), "one length of time"),
        (TERMS.replace(": 4", ": 2 d -3 h"), "one length of time"),
        (TERMS.replace(": 4", ": 1,500 min"), "could mean 1500 or 1.500"),
        (TERMS.replace(": 4", ": -4 nights"), "mean_stay must be positive"),
        (TERMS.replace("conversion: 0.05", ""), "missing observed_conversion.*occupancy"),
        (TERMS.replace("conversion", "conversion_rate"), "'observed_conversion' .* or 'conv"),
        (TERMS.replace("conversion: 0.05", "occupancy: 62"), "line 5: .*write 62%"),
        (TERMS.replace("conversion: 0.05", "occupancy: 320"), "320; divide a number of booked"),
        (TERMS.replace("conversion: 0.05", "observed_conversion: 2"), "write 2%"),
        (TERMS.replace("conversion", "observed_conversion"), "cannot all be true"),
        (TABLES + "occupancy: 50%", "'occupancy' belongs to another form"),
        (TERMS + "name: *star", "line 7: .*put text in quotes"),
        (TERMS + "name: &loop [*loop]", "line 7: .*refers to nothing above"),
        (TERMS.replace(": 4", ": 1e999"), "mean_stay must be a finite number"),
        (TERMS.replace("20", "1e12"), "listings must be a whole number from 1 to 10,000,000"),
        (TERMS + "arrival_rate: 3", "line 7: 'arrival_rate' belongs to another form"),
        (TERMS + "power: 80", "write 80%"),
        (TERMS.replace("version: 1", "version: 2") + "new_key: 1", "version 2. A later"),
        (TERMS + "name: a: b", "not valid YAML near line 7"),
        (TERMS + "---\n" + TERMS, "not valid YAML"),
        (TABLES.replace("[0.5, 0]", "[0.5]"), r"treatment must have K \+ 1 = 2 entries"),
        (TABLES.replace("[0.5, 0]", "0.5"), "line 6: treatment must be a list"),
        (TABLES.replace("[0.5, 0]", "[50, 0]"), r"treatment\[0\] must be a probability"),
        (TYPES.replace("[10%, 0]", "[10%, 1%]"), r"line 5: for this customer type, control\[1\]"),
        (TYPES.replace("arrival_rate: 1.5, ", ""), "line 5: this customer type lacks arrival_rate"),
        ("", "the scenario is empty"),
        (f"```yaml\n{TERMS}lift: 0\n```\n", "line 8: 'lift' is given twice"),
        ("arm,booked\n0,1\n", "must be lines of `key: value`"),
        ("PAR1\x15\x04\x15", "not a text file"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(ValueError, match=f"^s.yaml: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    "market",
    [
        example_6_2(),
        business_market(7, 1.234, "90 min", observed_conversion=1 / 30, lift=2),
        business_market(7, 300, 2, 0.1, 0),
        business_market(7, 300, 0.1, 0.1, 0.2, peak=2.125, book_ahead=False),
        business_market(7, 300, 1, 0.1, 0.2, book_ahead="one night"),
    ],
)
def test_a_saved_market_gives_the_same_plan(read, market):
    assert plan(read(scenario_files.dumps(market)).market).to_dict() == plan(market).to_dict()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("No", "no"), ("false", "no"), ("TRUE", "yes"), ("One-night", "one night"), ("'yes'", "yes")],
)
@pytest.mark.parametrize("form", [TERMS, TABLES, TYPES])
def test_any_form_may_say_whether_customers_book_ahead(read, form, typed, meant):
    assert read(form).book_ahead is None
    assert read(f"{form}book_ahead: {typed}").book_ahead == meant


def test_the_optional_keys_belong_to_version_1(read):
    more = "peak: 2,5\nbook_ahead: no\n"
    assert read(TERMS + more).terms == read(TERMS).terms | {"peak": 2.5}
    assert json.loads(scenario_files.dumps(read(TERMS + more).market))["version"] == 1
    # That is safe only while a key that a release does not know is refused, and not passed over.
    with pytest.raises(ValueError, match="unknown key 'season'"):
        read(TERMS + "season: 2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TERMS + "peak: 0.8", "peak must be from 1 to 24, since it is the busiest hour's"),
        (TERMS + "peak: 3000", "peak must be from 1 to 24"),
        (TERMS + "peak: 150%", "line 7: peak cannot be a percentage"),
        (TERMS + "peak: 5pm", "line 7: peak must be a ratio such as 2.5"),
        (TABLES + "peak: 2", "'peak' belongs to another form"),
        (TERMS + "book_ahead: 3 weeks", "line 7: book_ahead must be no .*got '3 weeks'"),
        (TERMS + "book_ahead: [no]", "line 7: book_ahead must be no"),
        (TERMS + "book_ahead:", "line 7: book_ahead must be no"),
        (TERMS + "books_ahead: no", "Did you mean 'book_ahead'"),
    ],
)
def test_a_bad_peak_or_answer_is_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_the_reference_pages_scenarios_are_valid(read):
    text = (ROOT / "book/reference/scenarios.md").read_text(encoding="utf-8")
    blocks = re.findall("```yaml\n(.*?)```", text, re.DOTALL)
    assert [read(block).market.listings for block in blocks] == [500, 3, 2]


def test_an_oversized_file_is_refused(read):
    with pytest.raises(ValueError, match="at most 10 MB"):
        read(TERMS + "#" * scenario_files.MAX_BYTES)
