"""Python's values to SQL's, and back.

SQLite has no type for a flag, a date or a decimal. So each column that is sent is remembered, and a returned column
takes the type of the one that it has its name or its values from.
"""

from __future__ import annotations

import datetime as dt
import enum
import math
import numbers
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

Cell = int | float | str | None
_FLAGS = {"TRUE": True, "FALSE": False}


def plain(value: Any, place: str) -> Any:
    """Without the wrappers of NumPy, pandas and enums, and with None for all that is missing."""
    if value is None or type(value) in (int, str, bool):
        return value
    if isinstance(value, enum.Enum):
        return plain(value.value, place)
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if hasattr(value, "dtype") and not value.shape:
        kind = value.dtype.kind
        value = value.astype("datetime64[us]").item() if kind == "M" else float(str(value)) if kind == "f" else value
        value = value.item() if kind in "biuU" else value
    if isinstance(value, (float, Decimal)) and not math.isfinite(value):
        if math.isnan(value):
            return None
        raise ValueError(f"{place} holds {value}, and only finite numbers can be used")
    return value.to_pydatetime() if hasattr(value, "to_pydatetime") else value


def cell(value: Any, place: str) -> Cell:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if value is None or isinstance(value, (str, float)):
        return value
    if isinstance(value, numbers.Integral) and not hasattr(value, "dtype"):
        if not -(2**63) <= int(value) < 2**63:
            raise ValueError(f"{place} holds {value}, which has more than 64 bits; give it as text if it is a code")
        return int(value)
    if isinstance(value, Decimal):
        if Decimal(repr(float(value))) != value:
            raise ValueError(f"{place} holds {value}, which has too many digits to stay exact; round it to 15")
        return float(value)
    if isinstance(value, dt.datetime):
        return (value.astimezone(dt.timezone.utc) if value.tzinfo else value).replace(tzinfo=None).isoformat(" ")
    if isinstance(value, (dt.date, uuid.UUID)) or (isinstance(value, dt.time) and not value.tzinfo):
        return str(value)
    raise TypeError(f"{place} holds a {type(value).__name__}; convert it to a number, a text, a flag, a date or a time")


def _is_midnight(value: Any) -> bool:
    return isinstance(value, dt.datetime) and not value.tzinfo and value.time() == dt.time.min


def _reader(values: list[Any]) -> Callable[[Any], Any] | None:
    """What turns a cell back into a value like these. It raises if the cell is none. None if they need no turning."""
    if not values or len(set(map(type, values))) > 1:
        return None
    first = values[0]
    if isinstance(first, bool):
        return _FLAGS.__getitem__
    if isinstance(first, dt.datetime) and first.tzinfo:
        return lambda own: dt.datetime.fromisoformat(own).replace(tzinfo=dt.timezone.utc).astimezone(first.tzinfo)
    if isinstance(first, (dt.date, dt.time)):
        return type(first).fromisoformat
    if isinstance(first, Decimal):
        unit = Decimal(1).scaleb(min(value.as_tuple().exponent for value in values))
        return lambda own: _padded(Decimal(repr(own + 0)), unit)
    return (lambda own: uuid.UUID(str(own))) if isinstance(first, uuid.UUID) else None


def _padded(number: Decimal, unit: Decimal) -> Decimal:
    return number.quantize(unit) if number.quantize(unit) == number else number


@dataclass(frozen=True)
class _Sent:
    name: str
    cells: set[Cell]
    read: Callable[[Any], Any] | None


class Types:
    """The columns that were sent in one run."""

    def __init__(self) -> None:
        self._sent: list[_Sent] = []

    def send(self, name: str, values: list[Any], place: str) -> list[Cell]:
        values = [plain(value, place) for value in values]
        filled = [value for value in values if value is not None]
        # pandas keeps dates as midnights, which have to match the dates of other tables.
        if filled and all(map(_is_midnight, filled)):
            values = [value and value.date() for value in values]
        cells = [cell(value, place) for value in values]
        self._sent.append(_Sent(name.lower(), set(cells), _reader(filled)))
        return cells

    def restore(self, name: str, cells: list[Any]) -> list[Any]:
        for sent in self._sources(name.lower(), set(cells) - {None}):
            if sent.read is None:
                break
            try:
                return [None if own is None else sent.read(own) for own in cells]
            except (ArithmeticError, KeyError, TypeError, ValueError):
                continue
        return cells

    def _sources(self, name: str, filled: set[Any]) -> list[_Sent]:
        """Those that a returned column may come from, the likeliest first."""
        named = [sent for sent in self._sent if sent.name == name]
        is_whole = all(isinstance(own, int) for own in filled)
        holding = [sent for sent in self._sent if filled <= sent.cells and (sent.name == name or not is_whole)]
        holding.sort(key=lambda sent: (sent.name != name, sent.read is not None))
        # A date that was computed is in no column, but is spelt like those of one.
        shapes = {_shape(own) for own in filled}
        is_moment = len(shapes) == 1 and next(iter(shapes))[:5] in ("0000-", "00:00")
        alike = [sent for sent in self._sent if is_moment and sent.read and _shape(_any(sent.cells)) in shapes]
        return holding + named + alike


def _shape(own: Cell) -> str:
    return own.translate(_ZEROS) if isinstance(own, str) else ""


def _any(cells: set[Cell]) -> Cell:
    return next((own for own in cells if own is not None), None)


_ZEROS = str.maketrans("123456789", "0" * 9)
