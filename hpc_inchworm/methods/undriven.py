"""What only some methods can do: drives, a start from the steady state, and spectra."""

from ..errors import InputError
from ..model.job import Job


def require_undriven(job: Job, method: str) -> None:
    """Raise InputError if the job asks for any of them. The table of methods adds those that can do the job."""
    asked = dict.fromkeys(job.drive.by_key, "follow a drive")
    asked |= {"time.start": "start from the steady state"} if job.time.from_steady else {}
    asked |= {f"spectra.{key}": "give a spectrum" for key, frequencies in vars(job.spectra).items() if frequencies}
    for key, what in asked.items():
        others = ". heom can, between continuous bands" if job.junction.discrete_leads else ""
        raise InputError(f"{method} cannot {what}{others}", key)
