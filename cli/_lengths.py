"""Numbers of patterns, as the random-testing commands read them."""

from decimal import Decimal, InvalidOperation
from typing import Any

import click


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
