"""The run file's keys and their types. Defaults and physical checks belong to the model's own classes."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ..errors import InputError

Document = dict[str, Any]

_EXPECTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
}
# Names from the literature, which no likeness of spelling would find.
_SYNONYMS = {"t": "temperature", "dt": "step", "order": "max_order", "eps": "epsilon", "lam": "lambda", "path": "file"}

Whole = Annotated[int, BeforeValidator(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)]


class Section(BaseModel):
    """A table of keys. One that is left out stays unset, so that the model's default applies."""

    model_config = ConfigDict(strict=True, extra="forbid", defer_build=True)


class RunFileKeys(Section):
    dot: Document
    leads: dict[str, Document]
    time: Document
    counting: Document | None = None
    solver: Document | None = None
    sweep: Document | None = None


class DotKeys(Section):
    U: float
    epsilon: Any = None


class LeadKeys(Section):
    band: Document
    mu: float | None = None
    beta: float | None = None
    temperature: float | None = None
    gamma: float | None = None


class FlatKeys(Section):
    cutoff: float
    edge_width: float


class SemicircleKeys(Section):
    half_width: float


class LevelsKeys(Section):
    energies: list[float]
    couplings: list[float]


class TableKeys(Section):
    file: str | None = None
    omega: list[float] | None = None
    gamma: list[float] | None = None


class TimeKeys(Section):
    t_max: float
    step: float | None = None
    memory: float | None = None


class CountingKeys(Section):
    leads: list[str] | None = None
    order: Whole | None = None
    points: list[dict[str, Document]] | None = None
    distribution: bool | None = None
    energy_resolution: float | None = None
    heat_resolution: float | None = None
    large_deviation: bool | None = None
    energy: bool | None = None


class FieldKeys(Section):
    lam: Any = Field(None, alias="lambda")
    chi: Any = None


class ComplexKeys(Section):
    re: float = 0.0
    im: float = 0.0


class SolverKeys(Section):
    method: str | None = None
    max_order: Whole | None = None
    seed: Whole | None = None
    samples: Whole | None = None
    seconds: float | None = None
    tolerance: float | None = None
    replicas: Whole | None = None
    checkpoint_seconds: float | None = None


class RangeKeys(Section):
    start: float = Field(alias="from")
    stop: float = Field(alias="to")
    count: Whole
    log: bool = False


BAND_KEYS: dict[str, type[Section]] = {
    "flat": FlatKeys,
    "semicircle": SemicircleKeys,
    "levels": LevelsKeys,
    "table": TableKeys,
}
_HOMES: dict[str, type[Section]] = {
    "dot": DotKeys,
    "leads.NAME": LeadKeys,
    "time": TimeKeys,
    "solver": SolverKeys,
    "counting": CountingKeys,
    **{f'leads.NAME.band of shape "{shape}"': keys for shape, keys in BAND_KEYS.items()},
}


def known_keys(section: type[Section]) -> list[str]:
    """The keys of a section, as a run file spells them."""
    return [field.alias or name for name, field in section.model_fields.items()]


def checked(section: type[Section], values: object) -> Document:
    """The given keys of a section, with their types checked. An error's key is relative to the section."""
    try:
        given = section.model_validate(values).model_dump(exclude_unset=True, by_alias=True)
        return {key: value for key, value in given.items() if value is not None}
    except ValidationError as failure:
        # A misspelt key also makes the right one missing, and the misspelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    if error["type"] == "extra_forbidden":
        reason = f"unknown key; {_advice(str(error['loc'][-1]), known_keys(section))}"
    elif error["type"] == "missing" or error["input"] is None:
        reason = "is missing"
    elif error["type"] in _EXPECTED:
        reason = f"must be {_EXPECTED[error['type']]}, not {error['input']!r:.60}"
    else:
        reason = error["msg"]
    raise InputError(reason, dotted(error["loc"]))


def dotted(path: Iterable[str | int]) -> str:
    """A key as messages and --set spell it, such as counting.points[0].L.chi."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")


def nearest(word: str, known: Sequence[str]) -> str | None:
    """The known word that was most likely meant."""
    by_lower = {name.lower(): name for name in known}
    if _SYNONYMS.get(word.lower()) in known:
        return _SYNONYMS[word.lower()]
    return next((by_lower[match] for match in difflib.get_close_matches(word.lower(), by_lower, 1)), None)


def _advice(key: str, known: Sequence[str]) -> str:
    close = nearest(key, known)
    homes = [home for home, section in _HOMES.items() if key in known_keys(section)]
    hints = [f"did you mean {close}?" if close else f"the keys here are {', '.join(known)}."]
    return " ".join([*hints, *(f"({key} is a key of {home})" for home in homes[:1])]).removesuffix(".")
