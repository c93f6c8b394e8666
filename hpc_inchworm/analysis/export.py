"""A result as CSV."""

import csv
import math
from collections.abc import Iterator
from typing import TextIO

import numpy as np
import xarray as xr

from .propagate import PARTS
from .result import ERROR, ERROR_PARTS, STEADY, Result


def write_csv(result: Result, stream: TextIO) -> None:
    """Write quantity, label, initial, t, value, error and the parts of the error. Undefined rows are left out."""
    data = result.data
    parts = list(data["part"].values) if "part" in data.coords else PARTS
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["quantity", "label", "initial", "t", "value", "error", *parts])
    for name in map(str, data.data_vars):
        if name + ERROR in data:
            writer.writerows(_rows(data, name))


def _rows(data: xr.Dataset, name: str) -> Iterator[list[str]]:
    value = data[name]
    timed = "t" in value.dims
    starts, times = (data["initial"].values, data["t"].values) if timed else ([""], [math.inf])
    when = [(start, _number(time)) for start in starts for time in times]
    axes = value.dims[:-2] if timed else value.dims
    columns = np.stack([value.values, data[name + ERROR].values, *data[name + ERROR_PARTS].values], axis=-1)
    for index in np.ndindex(value.shape[: len(axes)]):
        # A large-deviation function is labelled by the current, not by the tilt that selects it.
        entries = (
            data["current"].values[index] if axis == "tilt" else data[axis].values[place]
            for axis, place in zip(axes, index, strict=True)
        )
        label = ":".join(_number(entry) if isinstance(entry, float) else str(entry) for entry in entries)
        for (start, time), numbers in zip(when, columns[index].reshape(len(when), -1).tolist(), strict=True):
            if not math.isnan(numbers[0]):
                yield [name.removeprefix(STEADY), label, start, time, *map(_number, numbers)]


def _number(number: float) -> str:
    return f"{number + 0.0:.12g}"  # the sum turns −0 into 0
