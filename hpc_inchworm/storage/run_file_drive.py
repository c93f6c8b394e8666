"""The run file's [drive] and [spectra], which Python spells alike."""

import math
from numbers import Real

from ..errors import InputError, finite
from ..model.drive import Drive
from ..model.spectra import MAX_FREQUENCIES, Spectra
from ..model.waveforms import Piecewise, Sinusoid, Waveform
from .run_file_ranges import range_of
from .run_file_schema import Document, DriveKeys, SpectraKeys, checked, keys_of, known_keys, section


def drive_of(values: object, t_max: float) -> Drive:
    """The drive of a run up to t_max. A function is tabulated."""
    with section("drive"):
        keys = checked(DriveKeys, values)
        gate = _waveform(keys["gate"], "gate", t_max) if "gate" in keys else None
        bias, coupling = (
            {name: _waveform(x, f"{kind}.{name}", t_max) for name, x in keys.get(kind, {}).items() if x is not None}
            for kind in ("bias", "coupling")
        )
    return Drive(gate, bias, coupling)


def _waveform(given: object, key: str, t_max: float) -> Waveform:
    if callable(given):
        if math.isinf(t_max):
            raise InputError("is a function, which needs a finite t_max; the periodic state takes sinusoids", key)
        return Piecewise.from_function(given, t_max, key)
    with section(key):
        if isinstance(given, Real):
            return Piecewise.constant(finite(given, ""))
        if not isinstance(given, dict):
            raise InputError(f"must be a number, {{ t, value }} or {{ amplitude, omega }}, not {given!r:.60}")
        if given.keys() & known_keys(keys_of(Piecewise)):
            return Piecewise(**checked(keys_of(Piecewise), given))
        return Sinusoid(**{"offset": float(key.startswith("coupling.")), **checked(keys_of(Sinusoid), given)})


def spectra_of(values: object) -> Spectra:
    """The frequencies, from a list, a range or one number each."""
    with section("spectra"):
        keys = checked(SpectraKeys, values)
        for key, given in keys.items():
            with section(key):
                if isinstance(given, dict | Real):
                    keys[key] = range_of(given, MAX_FREQUENCIES) if isinstance(given, dict) else [given]
        return Spectra(**keys)


def drive_document(drive: Drive) -> Document:
    """The inverse of `drive_of`."""

    def spelt(waveform: Waveform) -> object:
        if isinstance(waveform, Sinusoid):
            return dict(vars(waveform))
        return waveform.value[0] if waveform.t == (0,) else {"t": list(waveform.t), "value": list(waveform.value)}

    of_leads = {"bias": drive.bias, "coupling": drive.coupling}
    document: Document = {kind: {name: spelt(x) for name, x in each.items()} for kind, each in of_leads.items() if each}
    return ({} if drive.gate is None else {"gate": spelt(drive.gate)}) | document
