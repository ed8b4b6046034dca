"""Which label is the control, and which the treatment."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib.practice._messages import listed, quoted, suggestion
from paperlib.practice.logs import cells
from paperlib.practice.logs.cells import Column
from paperlib.practice.logs.parts import SUFFIXES

_OFF, _ON = {"0", "0.0", "0,0", "off", *cells.NO}, {"1", "1.0", "1,0", "on", *cells.YES}
_CONTROL = re.compile(r"(control|ctrl|ctl|baseline|holdout|untreated)([ _-]?(group|arm))?")
_TREATMENT = re.compile(r"(treatment|treated|treat|test|variant)([ _-]?(group|arm))?")
# In a column such as `is_control`, 1 may well mark the control.
_MARKS_CONTROL = re.compile("control|ctrl|hold.?out|baseline|untreated")


def pair(
    column: Column, names: list[str], codes: NDArray[np.int16], control: object, treatment: object
) -> tuple[int, int]:
    """The positions in `names` of the control and the treatment."""
    heading = f"column {quoted(column.heading)}"
    if len(names) < 2:
        held = f"only {listed(names)}" if names else "no labels"
        raise ValueError(f"{heading} has {held}, so an arm is empty; a test needs two arms")
    zero = None if control is None else _position(column, names, control, "--control")
    one = None if treatment is None else _position(column, names, treatment, "--treatment")
    if zero is not None and one is not None:
        if zero == one:
            raise ValueError(f"--control and --treatment both name {quoted(names[one])}")
        return zero, one
    if len(names) > 2:
        counts = np.bincount(codes[codes >= 0])
        rarest = np.flatnonzero(counts == counts.min())[-1]
        column.refuse(
            np.argmax(codes == rarest),
            f"makes a third arm; the labels are {listed(names)}. Correct it, or choose two arms "
            "with --control LABEL --treatment LABEL, which leaves the others out",
        )
    if zero is None:
        off_is_control = not _MARKS_CONTROL.search(column.heading.casefold())
        zero = _usual_control(names, off_is_control) if one is None else 1 - one
    if zero is None:
        first, second = (
            f"{quoted(names[i])} ({column.place(int(np.argmax(codes == i)))})" for i in (0, 1)
        )
        raise ValueError(
            f"{heading} has the arms {first} and {second}; "
            "say which is control with --control LABEL"
        )
    return zero, 1 - zero


def spellings(key: str) -> set[str]:
    """A spreadsheet may turn the labels 0 and 1 into 0.0 and 1.0, or into FALSE and TRUE."""
    return next((words for words in (_OFF, _ON) if key in words), set())


def _position(column: Column, names: list[str], given: object, option: str) -> int:
    text = cells.label(str(given))
    key = cells.fold(text)
    alike = spellings(key)
    for matches in (
        [i for i, name in enumerate(names) if name == text],
        [i for i, name in enumerate(names) if cells.fold(name) == key],
        [i for i, name in enumerate(names) if cells.fold(name) in alike],
    ):
        if len(matches) == 1:
            return matches[0]
    raise ValueError(
        f"no row of column {quoted(column.heading)} has the label {quoted(text)} given for "
        f"{option}.{suggestion(text, names)} The labels are {listed(names)}"
    )


def _usual_control(names: list[str], off_is_control: bool) -> int | None:
    """The control, if the two labels leave no doubt."""
    keys = [cells.fold(name) for name in names]
    guesses = {
        i
        for i, (this, other) in enumerate((keys, keys[::-1]))
        if _CONTROL.fullmatch(this)
        or _TREATMENT.fullmatch(other)
        or (this in _OFF and other in _ON and off_is_control)
    }
    return guesses.pop() if len(guesses) == 1 else None


def pair_of_parts(names: list[str], control: object, treatment: object) -> tuple[int, int]:
    """The same for arms that are named by their files or sheets, such as test-control.csv."""
    words = [re.split(r"[\W_]+", cells.fold(name)) for name in names]
    common = set(words[0]).intersection(*words)
    # Each name without the words that all share: "control" for test-control.
    short = [" ".join(word for word in name if word not in common) for name in words]
    found = []
    for given, option in ((control, "--control"), (treatment, "--treatment")):
        key = cells.fold(SUFFIXES.sub("", Path(str(given)).name))
        fits = [i for i, name in enumerate(names) if key in (cells.fold(name), short[i])]
        if given is not None and len(fits) != 1:
            raise ValueError(f"{option} {quoted(given)} is none of the parts {listed(names)}")
        found.append(None if given is None else fits[0])
    zero, one = found
    if len(names) == 2:
        # Parts called 0 and 1 are more likely numbered than arms.
        if zero is None:
            zero = _usual_control(short, off_is_control=False) if one is None else 1 - one
        if one is None and zero is not None:
            one = 1 - zero
    if zero is None or one is None or zero == one:
        options = "--control NAME" if len(names) == 2 else "--control NAME --treatment NAME"
        raise ValueError(
            f"with no --arm, each file or sheet is an arm: {listed(names)}. Say which is which "
            f"with {options}; or, if a column holds the arms, name it with --arm"
        )
    return zero, one


def sizes(codes: NDArray[np.int16], unit: Any, customers: Any) -> tuple[int, ...]:
    """The units, or else the customers or the rows, that have each code but -1."""
    rows = np.flatnonzero(codes >= 0)
    if unit is not None:
        _, first_of_each_unit = np.unique(unit[rows], return_index=True)
        rows, customers = rows[first_of_each_unit], None
    counts = np.bincount(codes[rows], None if customers is None else customers[rows])
    return tuple(int(count) for count in counts if count)
