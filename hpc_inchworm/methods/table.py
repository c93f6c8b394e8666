"""The one list of the methods."""

from contextlib import suppress

from ..errors import InputError
from ..model.job import Job
from .ed import ExactDiagonalisation
from .heom.method import Heom
from .inchworm.method import Inchworm
from .interface import Method
from .negf import FreeFermions
from .qme import MasterEquation

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Inchworm(),
        Heom(),
        MasterEquation(),
        FreeFermions(),
        ExactDiagonalisation(),
    )
}


def find(name: object, key: str = "solver.method") -> Method:
    """The method of this name; InputError for `key` if there is none."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"must be one of {', '.join(METHODS)}, not {name!r}", key)
    return METHODS[name]


def able(job: Job) -> list[Method]:
    """The methods that can do this job, the exact ones first."""
    found = []
    for method in METHODS.values():
        with suppress(InputError):
            method.check(job)
            found.append(method)
    return sorted(found, key=lambda method: not method.exact)


def checked(job: Job) -> Method:
    """The job's method. If it cannot do the job, InputError says why and names those that can."""
    method = find(job.solver.method)
    try:
        method.check(job)
    except InputError as refusal:
        others = [other.name + " (an approximation)" * (not other.exact) for other in able(job)]
        advice = f". As it stands, this job can be done with solver.method = {' or '.join(others)}" if others else ""
        raise InputError(refusal.reason + advice, refusal.key) from None
    return method
