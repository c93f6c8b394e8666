"""Numbers and arrays that carry a unit of pint, astropy or unyt, which numpy would drop as it converts them."""

import math
from typing import Any


def carries_unit(value: object) -> bool:
    """Whether the value is such a quantity, or an array of xarray or pandas that holds one."""
    return _unit(_unwrapped(value)) is not None


def spelt(value: Any) -> Any:
    """A quantity as a run file has it: text such as "100.0 microvolt", or a list of such. A pure number stays one."""
    quantity = _unwrapped(value)
    if not hasattr(quantity, "m_as"):
        return _with_unit(quantity.value, str(_unit(quantity)).replace("dimensionless", ""))
    if quantity.dimensionless:
        return _with_unit(quantity.m_as(""), "")
    return _with_unit(quantity.magnitude, f"{quantity.units:D}".replace(" ** ", "**"))


def _unwrapped(value: Any) -> Any:
    if hasattr(value, "dims"):  # xarray
        return getattr(value, "data", None)
    return getattr(getattr(value, "array", value), "quantity", value)  # pandas


def _unit(quantity: Any) -> Any:
    """None for anything but a quantity."""
    if not (hasattr(quantity, "m_as") or hasattr(quantity, "to_value")):
        return None
    return getattr(quantity, "units", getattr(quantity, "unit", None))


def _with_unit(numbers: Any, unit: str) -> Any:
    numbers = numbers.tolist() if hasattr(numbers, "tolist") else numbers
    if isinstance(numbers, list):
        return [_with_unit(number, unit) for number in numbers]
    return f"{numbers} {unit}" if unit and numbers != math.inf else numbers
