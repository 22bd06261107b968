"""The exceptions and the warning that the library raises."""

import warnings
from collections.abc import Iterable
from numbers import Real
from os import PathLike

StrPath = str | PathLike[str]


class Error(Exception):
    """Base of every error that atpg raises on purpose. Reads `file:line: what is wrong`."""

    def __init__(self, cause: str, path: StrPath | None = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)
        self.cause = cause
        self.path = path
        self.line = line

    def __str__(self) -> str:
        return located(self.cause, self.path, self.line)


class FileError(Error):
    """A file cannot be read or written."""


class NetlistError(Error):
    """A netlist is malformed."""


class PatternError(Error):
    """Patterns are malformed, or do not fit the netlist."""


class FaultError(Error):
    """A fault name is malformed, or names nothing in the netlist."""


class OptionError(Error, ValueError):
    """An argument has a value that the call cannot use."""


class InputWarning(UserWarning):
    """The input was usable, but something in it was assumed or left out."""


def located(cause: str, path: StrPath | None, line: int | None) -> str:
    if path is None:
        return f"line {line}: {cause}" if line else cause
    return f"{path}:{line}: {cause}" if line else f"{path}: {cause}"


def warn(cause: str, path: StrPath | None = None, line: int | None = None) -> None:
    warnings.warn(located(cause, path, line), InputWarning, stacklevel=3)


def excerpt(text: str, limit: int = 60) -> str:
    """Quote a user's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" for the known name nearest to `name`, or nothing."""
    import difflib

    by_folded = {other.casefold(): other for other in known if other != name}
    folded = name.casefold()
    nearest = [folded] if folded in by_folded else difflib.get_close_matches(folded, by_folded, 1, 0.5)
    return f"; did you mean {excerpt(by_folded[nearest[0]])}?" if nearest else ""


def check_choice(option: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option} must be one of {', '.join(choices)}, not {value!r}")


def check_integer(option: str, value: object, minimum: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < minimum:
        raise OptionError(f"{option} must be a whole number of at least {minimum}, not {value!r}")


def check_seconds(option: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise OptionError(f"{option} must be a number of seconds, at least 0, not {value!r}")
