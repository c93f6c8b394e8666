"""The result of a run."""

from collections.abc import Iterator

import xarray as xr

from ..spelling import suggestion

STEADY = "steady_"
ERROR = "_error"
ERROR_PARTS = "_error_parts"


class Result:
    """Quantities with named axes, and their errors. `solve`, `load` and `merge` return one.

        result["C1_p"].sel(lead="L", initial="up")      # an xarray.DataArray over t
        result.error("C1_p")                            # its one-sigma error
        result.error("C1_p", "truncation")              # one part of that
        result.steady["I_p"], result.steady.error("I_p")

    A name that only the steady state has needs no `.steady`. Iterating gives the names. NaN marks what is undefined.
    The units are those of the junction, with ħ = k_B = 1 and charge in electrons.

    Attributes:
        data: the xarray Dataset that holds everything. Its `attrs` have the settings and the run file.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.data[self._variable(name)]

    def __iter__(self) -> Iterator[str]:
        names = (str(name) for name in self.data.data_vars if f"{name}{ERROR}" in self.data)
        return iter(dict.fromkeys(name.removeprefix(STEADY) for name in names))

    def __repr__(self) -> str:
        return "\n".join([f"<Result: {', '.join(self) or 'no data yet'}>", *self.notes])

    def error(self, name: str, part: str | None = None) -> xr.DataArray:
        """The one-sigma error of a quantity, or one part of it.

        Args:
            name: the quantity, such as `C1_p`.
            part: `statistical`, `truncation`, `step`, `memory` or `drift`. None gives the whole error, which is these
                added in quadrature.

        Returns:
            A DataArray with the axes and the units of the quantity.

        Raises:
            KeyError: if there is no such quantity or part.
        """
        if part is None:
            return self.data[self._variable(name) + ERROR]
        parts = self.data[self._variable(name) + ERROR_PARTS]
        if part not in parts["part"]:
            raise KeyError(f"an error has no part {part!r}; the parts are {', '.join(parts['part'].values)}")
        return parts.sel(part=part, drop=True)

    @property
    def steady(self) -> "Result":
        """The steady state alone, as a Result. It has no quantities if the run has no steady state."""
        return Result(self.data[[name for name in self.data.data_vars if str(name).startswith(STEADY)]])

    @property
    def notes(self) -> list[str]:
        """What to know before using the numbers, as a list of sentences."""
        notes = str(self.data.attrs.get("notes", "")).splitlines()
        if not self.data.attrs.get("finished", 1):
            notes.insert(0, f"The run is unfinished: {self.data.attrs.get('progress', 0):.0%} is done.")
        return notes

    def _variable(self, name: str) -> str:
        for variable in (name, STEADY + name):
            if variable + ERROR in self.data:
                return variable
        hint = suggestion(name, self, f"it has {', '.join(self) or 'none'}")
        raise KeyError(f"the result has no quantity {name!r}; {hint}")
