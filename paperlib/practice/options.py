"""The keywords of `analyze`, as three typed values: `Columns`, `Reading` and `Questions`.

Each option is declared here, with its help. The command line and `report` list the options from
these classes, and the reader finds, checks and names a column by its field in `Columns`.
"""

from collections.abc import Collection, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, Self

from paperlib import _checks
from paperlib.market import MAX_LISTINGS

PER_DAY = {"days": 1, "hours": 24, "minutes": 1_440, "seconds": 86_400}

# Where customers book ahead: the longest lead in days, the longest stay, and the largest market.
MAX_LEAD, MAX_NIGHTS, MAX_DATED_LISTINGS = 730, 366, 100_000
# What --check-in needs beside it, and why.
_FOR_CHECK_IN = {
    "time": "--time, the column with the time of each search, to tell how far ahead it looked",
    "stay": "--stay or --until, the nights that each search wanted or its check-out date, to tell "
    "which nights a booking takes",
    "available": "--available, the column with the number of listings that each search found "
    "free, to learn how bookings fall as the nights fill",
    "listings": "--listings N, the number of listings or rooms, to tell when a night is sold out",
}


def as_typed(name: str) -> str:
    """A keyword such as check_in, as the command line has it."""
    return "--" + name.replace("_", "-")


def _value(metavar: str, text: str, default: Any = None) -> Any:
    return field(default=default, metadata={"metavar": metavar, "help": text})


def _column(text: str) -> Any:
    return _value("COL", text)


def _choice(choices: Collection[str], text: str) -> Any:
    return field(default=None, metadata={"choices": tuple(choices), "help": text})


def _flag(text: str) -> Any:
    return field(default=False, metadata={"action": "store_true", "help": text})


def is_flag(option: Field[Any]) -> bool:
    return option.default is False


def is_number(option: Field[Any]) -> bool:
    """Whether it takes a number, as its placeholder in the help shows."""
    return option.metadata.get("metavar") in ("N", "LIFT", "SHARE")


@dataclass(frozen=True, kw_only=True)
class _Group:
    """Some of the options. A field's metadata are its arguments for argparse."""

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        return cls(**{option.name: keywords[option.name] for option in fields(cls)})

    def _check_choices(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is not None and "choices" in option.metadata:
                _checks.choice(option.name, value, option.metadata["choices"])


@dataclass(frozen=True, kw_only=True)
class Columns(_Group):
    """The column that plays each role, if any does."""

    arm: str | None = _column("each customer's arm; without it, each file or sheet is one")
    outcome: str = _column("booked or not, or a number")
    occupied: str | None = _column("booked listings that the customer found on arrival")
    time: str | None = _column("when each customer arrived; the rows are sorted by it")
    stay: str | None = _column("a booking's length; gives the effect of a launch")
    until: str | None = _column("a booking's end, in place of --stay")
    check_in: str | None = _column("the first night wanted, if customers book ahead")
    available: str | None = _column("with --check-in, the listings free on all the nights wanted")
    revenue: str | None = _column("what a booking paid")
    unit: str | None = _column("identifies a visitor, if visitors can return")
    customers: str | None = _column("if each row is a total, its number of customers")

    def __post_init__(self) -> None:
        if self.stay is not None and self.until is not None:
            raise ValueError("give --stay or --until, not both")
        if self.customers is not None and self.of_bookings:
            option = as_typed(self.of_bookings[0])
            raise ValueError(f"{option} needs a row for each customer, so not with --customers")
        for role in self.in_arrival_order:
            if self.time is None and role != "occupied":
                raise ValueError(f"--{role} needs --time, the column with each customer's arrival")
            if self.time is None and self.arm is None:
                raise ValueError(
                    "--occupied needs the order of arrival, which a file for each arm does not "
                    "keep; give --time, or --arm if a column holds the arms"
                )

    @property
    def named(self) -> dict[str, str]:
        """By role, the name of the outcome and of each other column that was given."""
        # An outcome of None is kept, to be refused like any other name that the log lacks.
        names = vars(self).items()
        return {role: str(name) for role, name in names if name is not None or role == "outcome"}

    @property
    def in_arrival_order(self) -> list[str]:
        """Those of the named roles that need the rows in order of arrival."""
        return [role for role in ("occupied", "stay", "until") if role in self.named]

    @property
    def of_bookings(self) -> list[str]:
        """Those that need each row to be one customer, who booked or did not."""
        roles = "check_in", "occupied", "stay", "until", "revenue"
        return [role for role in roles if role in self.named]


@dataclass(frozen=True, kw_only=True)
class Reading(_Group):
    """How to read the file, and what its cells mean."""

    control: object = _value("LABEL", "the control arm's label")
    treatment: object = _value("LABEL", "the treatment arm's label; other arms are left out")
    success: object = _value("LABEL", "the outcome's label for a booking")
    success_if_filled: bool = _flag("any filled outcome is a booking")
    stay_unit: str | None = _choice(PER_DAY, "the unit of --stay; default days")
    missing: str | None = _choice(("drop", "zero"), "drop such rows, or count the outcome as 0")
    decimal: str | None = _choice(("point", "comma"), "the decimal mark")
    date_order: str | None = _choice(("day", "month"), "which comes first in 01/02/2025")
    encoding: str | None = _value("NAME", "the text encoding, such as cp1250")
    sheet: str | None = _value("NAME", "the workbook's sheet")

    def __post_init__(self) -> None:
        self._check_choices()
        if self.success is not None and self.success_if_filled:
            raise ValueError("give --success or --success-if-filled, not both")


@dataclass(frozen=True, kw_only=True)
class Questions(_Group):
    """What to ask of the log, and what the user knows beside it."""

    allocation: float | None = _value(
        "SHARE", "the share of customers meant to be treated, such as 0.5 or 50%%"
    )
    alpha: float = _value("SHARE", "the level of the two-sided test; default 0.05", default=0.05)
    both_arms: str | None = _choice(("keep", "drop"), "units seen in both arms; default keep")
    listings: int | None = _value("N", "the number of listings, if you know it")
    pooled: bool = _flag("with --check-in, rooms are interchangeable, as in a hotel")
    break_even: float | None = _value(
        "LIFT", "the lift at which a launch would pay, such as 2%%; in revenue if that is given"
    )

    def __post_init__(self) -> None:
        plain: dict[str, Any] = {"alpha": _checks.fraction("alpha", self.alpha)}
        if self.allocation is not None:
            plain["allocation"] = _checks.fraction("allocation", self.allocation)
        if self.listings is not None:
            plain["listings"] = _checks.whole("listings", self.listings, 1, MAX_LISTINGS)
        if self.break_even is not None and _checks.number("break_even", self.break_even) <= -1:
            _checks.refuse("break_even", self.break_even, "be a lift above -1, such as 0.02 for 2%")
        if self.pooled not in (True, False):
            _checks.refuse("pooled", self.pooled, "be True or False")
        self._check_choices()
        for name, value in plain.items():
            object.__setattr__(self, name, value)


OPTIONS = {
    option.name: option for group in (Columns, Reading, Questions) for option in fields(group)
}


def grouped(keywords: Mapping[str, Any]) -> tuple[Columns, Reading, Questions]:
    """The keywords of `analyze`, checked alone and against each other."""
    questions, reading = Questions.among(keywords), Reading.among(keywords)
    if questions.both_arms is not None and keywords["unit"] is None:
        raise ValueError("--both-arms needs --unit, the column that identifies a visitor")
    if reading.stay_unit is not None and keywords["stay"] is None:
        raise ValueError("--stay-unit needs --stay, the column with each booking's length")
    _check_booking_ahead({name for name, value in keywords.items() if value is not None}, questions)
    return Columns.among(keywords), reading, questions


def _check_booking_ahead(given: set[str], questions: Questions) -> None:
    if "check_in" not in given:
        if "available" in given or questions.pooled:
            option = "--available" if "available" in given else "--pooled"
            raise ValueError(
                f"{option} needs --check-in, the column with the first night that each search "
                "wanted, to tell which searches compete for the same nights. If each stay starts "
                f"when it is booked, leave out {option}"
            )
        return
    if "occupied" in given:
        raise ValueError(
            "--occupied is for stays that start when they are booked, so not with --check-in. "
            "Give --available, the listings that each search found free on the nights it wanted"
        )
    if "customers" in given:
        raise ValueError("--check-in needs a row for each search, so not with --customers")
    if "until" in given:
        given = given | {"stay"}
    if lacking := [why for name, why in _FOR_CHECK_IN.items() if name not in given]:
        raise ValueError("--check-in needs " + ". It also needs ".join(lacking))
    if questions.listings and questions.listings > MAX_DATED_LISTINGS:
        wanted = f"be at most {MAX_DATED_LISTINGS:,} with --check-in"
        _checks.refuse("--listings", questions.listings, wanted)
