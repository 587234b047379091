"""Frames and lists of records, as columns of plain values. Neither pandas nor Polars is imported here."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ._answer import Table


def is_frame(value: object) -> bool:
    library = type(value).__module__.partition(".")[0]
    return isinstance(value, Table) or (library in ("pandas", "polars", "geopandas") and hasattr(value, "columns"))


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def columns_of(name: str, source: Any) -> list[tuple[str, list[Any]]]:
    if isinstance(source, Table):
        return [(column, [row[at] for row in source.rows]) for at, column in enumerate(source.columns)]
    if hasattr(source, "collect_schema"):
        return [(series.name, series.to_list()) for series in source.lazy().collect().get_columns()]
    if hasattr(source, "iloc"):
        return _of_pandas(source if hasattr(source, "columns") else source.to_frame())
    if isinstance(source, Iterable) and not isinstance(source, Mapping):
        return _of_records(name, list(source))
    raise TypeError(f"data[{name!r}] is a {type(source).__name__}, and not a frame, a list of dicts or a path")


def _of_pandas(frame: Any) -> list[tuple[str, list[Any]]]:
    """An index is data if it has a name, or holds other things than numbers."""
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    named = [
        (f"index{at or ''}" if level.name is None else level.name, level)
        for at, level in enumerate(levels)
        if level.name not in list(frame.columns)
        and (level.name is not None or (len(level) and level.dtype.kind != "i"))
    ]
    return [(str(name), _values(series)) for name, series in [*named, *frame.items()]]


def _values(series: Any) -> list[Any]:
    # Widening would turn the 0.1 of a narrow float into 0.10000000149.
    is_narrow = str(series.dtype).lower() in ("float16", "float32")
    values = [float(own) if own != "<NA>" else None for own in map(str, series.array)] if is_narrow else series.tolist()
    return [None if is_missing else value for value, is_missing in zip(values, series.isna().tolist())]


def _of_records(name: str, records: list[Any]) -> list[tuple[str, list[Any]]]:
    """A key that a record lacks is missing there."""
    if not records:
        raise ValueError(f"data[{name!r}] is an empty list, which names no columns; give an empty frame")
    for at, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise TypeError(f"data[{name!r}][{at}] is a {type(record).__name__}, and not a dict")
    keys = dict.fromkeys(key for record in records for key in record)
    return [(str(key), [record.get(key) for record in records]) for key in keys]
