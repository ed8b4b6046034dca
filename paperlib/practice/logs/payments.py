"""What each booking paid. Other rows may quote a price, so their cells are not read."""

from dataclasses import replace

import numpy as np

from paperlib._checks import Floats
from paperlib.practice.logs import cells
from paperlib.practice.logs.cells import Column
from paperlib.practice.logs.tables import Mask


def read(column: Column, booked: Mask, decimal: str | None) -> tuple[Floats, Mask]:
    """Each row's revenue, which is 0 without a booking; and the bookings that give none."""
    rows = np.flatnonzero(booked)
    revenue, absent = np.zeros(booked.size), np.zeros(booked.size, bool)
    if not rows.size:
        return revenue, absent
    paid = replace(
        column, cells=column.cells.filter(booked), place=lambda i: column.place(int(rows[i]))
    )
    amounts, absent[rows] = cells.numbers(paid, decimal)
    paid.require(amounts >= 0, "is negative, so it is not what a booking paid")
    if not amounts.any():
        paid.refuse(0, "gives no revenue, and nor does any other booking")
    revenue[rows] = amounts
    return revenue, absent
