"""What no method of damped modes can do in a band without ends."""

from ..errors import InputError
from ..model.job import Job


def require_no_energy_fields(job: Job, method: str) -> None:
    """Raise InputError if a transient asks for Z at some χ, whose factor e^(iωχ) never stops turning in the tails."""
    keys = [f"counting.{key}" for key in ("energy_resolution", "heat_resolution") if getattr(job.counting, key)]
    for index, point in enumerate(job.counting.points):
        keys += [f"counting.points[{index}].{name}.chi" for name, (_, chi) in point.items() if chi]
    if keys:
        reason = (
            f"{method} cannot follow a field χ in time through the tails of the band of lead "
            f"{job.junction.unbounded_leads[0]}. Leave it out, set time.t_max = inf, or take a band that ends"
        )
        raise InputError(reason, keys[0])
