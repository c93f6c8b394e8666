"""Whether a result holds any of what was asked."""

from ..analysis.result import Result
from ..storage import run_file

NO_ANSWER = "none of the quantities that were asked for could be determined"


def has_answer(result: Result) -> bool:
    """Whether anything is known, after the start, of a counted lead or a point.

    The populations come unasked. They are the answer only of a job that counts nothing.
    """
    later = result.data.isel(t=slice(1, None), missing_dims="ignore")
    axes = {axis for values in later.data_vars.values() if values.notnull().any() for axis in values.dims}
    if axes & {"lead", "point"}:
        return True
    job = run_file.from_toml(result.data.attrs["run_file"])
    return "state" in axes and not (job.counted or job.counting.points)
