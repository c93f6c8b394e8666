"""What only some methods can do: drives, a start from the steady state, and spectra."""

from ..errors import InputError
from ..model.job import Job


def require_undriven(job: Job, method: str) -> None:
    """Raise InputError if the job asks for any of them."""
    asked = {key: "a drive" for key in job.drive.by_key}
    asked |= {"time.start": "a start from the steady state"} if job.time.from_steady else {}
    asked |= {f"spectra.{key}": "a spectrum" for key, frequencies in vars(job.spectra).items() if frequencies}
    for key, what in asked.items():
        raise InputError(f"{what} takes heom, or negf at U = 0, and not {method}", key)
