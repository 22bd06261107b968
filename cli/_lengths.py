"""Numbers of patterns, as the random-testing commands read and write them."""

import math
from decimal import Decimal, InvalidOperation
from typing import Any

import click

#: A predicted share reads 1 as a float long before the last escape is gone. This reads 99.99%.
ALMOST_ALL = 1 - 1e-9

_LONGEST_IN_FULL = 10**15


class Length(click.ParamType[int]):
    """A whole number, also written as `1e6` or `100_000`."""

    name = "length"

    def __init__(self, minimum: int) -> None:
        self.minimum = minimum

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            number = Decimal(str(value))
            is_length = self.minimum <= number <= Decimal("1e300") and number == int(number)
        except InvalidOperation:
            is_length = False
        if not is_length:
            self.fail(f"{value!r} is no whole number from {self.minimum} up, such as 1000 or 1e6", param, ctx)
        return int(number)


def length_text(length: int) -> str:
    return f"{length:,}" if length < _LONGEST_IN_FULL else f"{length:.6g}"


def share_text(share: float) -> str:
    """Write a share as a percentage. It rounds down, but not over a float's last digits."""
    hundredths = 10_000 if share >= 1 else min(9_999, math.floor(round(10_000 * share, 8)))
    return f"{hundredths // 100}.{hundredths % 100:02}%"
