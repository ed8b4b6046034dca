"""Stays in other units, and ends in another time zone."""

import numpy as np
import pandas as pd
import pytest

from paperlib.cli import main
from paperlib.practice import analyze, logs
from paperlib.practice.launch import units
from paperlib.practice.options import Columns, Reading
from paperlib.studies.worlds import World

TIMED = {"arm": "arm", "outcome": "booked", "time": "time"}
RIDES = World(40, 3_000, days=4, stay=15 / 1_440, conversion=0.5, stays="lognormal")


@pytest.fixture(scope="module")
def log():
    log = RIDES.run(1, effort=1).log
    log["time"] = pd.Timestamp("2026-03-01") + pd.to_timedelta(log.time, unit="D")
    return log.assign(end=log.time + pd.to_timedelta(log.stay, unit="D"))


def warned(log, code, **options):
    findings = analyze(log, **TIMED, **options).findings
    return next((found.figures for found in findings if found.code == code), None)


@pytest.mark.parametrize(
    ("unit", "a_day"), [("hours", 24), ("minutes", 1_440), ("seconds", 86_400)]
)
def test_a_unit_can_be_given_and_the_occupancy_shows_which(log, unit, a_day):
    expected = analyze(log, **TIMED, stay="stay").launch.estimate
    log = log.assign(stay=a_day * log.stay)
    found = analyze(log, **TIMED, stay="stay", stay_unit=unit)
    assert (found.launch.estimate, found.warnings) == (pytest.approx(expected), [])
    assert warned(log, "stay-unit", stay="stay", occupied="occupied")["unit"] == unit


def test_without_occupancy_the_heading_or_the_length_gives_it_away(log):
    log = log.assign(trip_hours=24 * log.stay, hours=24 * log.stay, length=1_440 * log.stay)
    assert warned(log, "stay-unit", stay="length")["unit"] is None
    assert warned(log, "stay-unit", stay="length", stay_unit="days") is None
    found = analyze(log, **TIMED, stay="trip_hours")
    assert "give --stay-unit hours" in " ".join(found.warnings)
    assert found.launch.withheld == "stay-unit"
    assert "would deliver" not in str(found)


def test_stays_that_nothing_contradicts_are_said_to_be_read_as_days(log):
    assert "Read 'stay' as days" in analyze(log, **TIMED, stay="stay").notes[-1]
    timed = log.assign(stay=log.end - log.time)
    assert not analyze(timed, **TIMED, stay="stay").notes


@pytest.mark.parametrize("hours", [1, 2, 5.5])
def test_ends_in_another_zone_are_named(log, hours):
    log = log.assign(end=log.end + pd.Timedelta(hours=hours))
    found = warned(log, "ends-shifted", until="end")
    assert found["hours"] == hours
    assert found["factor"] == pytest.approx(1 + 4 * hours, rel=0.1)
    with pytest.raises(ValueError, match=f"above --listings 40.*time zone {hours} h ahead"):
        analyze(log, **TIMED, until="end", listings=40)


def test_honest_stays_of_over_an_hour_are_not(log):
    rng, size = np.random.default_rng(1), len(log)
    for hours in (
        24 * log.stay,
        rng.uniform(1, 2, size),
        np.maximum(rng.exponential(1, size), 1),
        rng.lognormal(0.5, 0.2, size),
        rng.integers(1, 5, size),
    ):
        ended = log.assign(end=log.time + pd.to_timedelta(hours, unit="h"))
        assert units.misread(logs.read(ended, Columns(**TIMED, until="end"), Reading())) is None


def test_the_command_takes_the_unit_and_names_it_when_the_listings_overflow(log, tmp_path, capsys):
    log.assign(minutes=1_440 * log.stay).to_csv(path := tmp_path / "log.csv")
    command = f"analyze {path} --arm arm --outcome booked --time time --stay minutes --listings 40"
    assert main(command.split()) == 2
    assert "give --stay-unit minutes" in capsys.readouterr().err
    assert main([*command.split(), "--stay-unit", "minutes"]) == 0
    assert "Stays average 15 minutes" in " ".join(capsys.readouterr().out.split())


def test_a_unit_needs_stays_and_must_be_known(log):
    with pytest.raises(ValueError, match="--stay-unit needs --stay"):
        analyze(log, **TIMED, until="end", stay_unit="hours")
    with pytest.raises(ValueError, match="stay_unit must be one of"):
        analyze(log, **TIMED, stay="stay", stay_unit="m")
