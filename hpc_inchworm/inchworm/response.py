"""How the rate w of log Z responds to a change of the kernel Λ, at first order in the lines. It guides the pilot.

Z, averaged over times up to 1/s, is Z̃ = start · k with k = GG(s) (source + Λ k). So δZ̃ = l δΛ k, where l solves the
transposed equation, and the rate changes by δw = δZ̃ / (−∂Z̃/∂s). All of these are Taylor series in the fields. The
series matters: much of what a shape adds to Λ's coefficients only moves charge and energy onto the dot, and cancels.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.sparse.linalg import LinearOperator, gmres

from ..model import series
from .channels import Channel
from .kernel import first_order
from .propagator import on_grid
from .tables import Tables

Complex = NDArray[np.complex128]
_STEADY_MEMORIES = 40  # the time over which the steady state is averaged


@dataclass(frozen=True)
class Response:
    """δw = Σ outside_φ(a − b + x − y) δΛ_φφ''(x, y; a − b) e^(−decay (x + y)/2) inside_φ''(a − b), all per step.

    inside, outside: [coefficient, label, offset from −memory to memory].
    decay: [coefficient], the series of w, with s as its constant term.
    """

    inside: Complex
    outside: Complex
    decay: NDArray[np.float64]


def _resolvent(spectra: Complex, kernel: Complex, source: Complex) -> Complex:
    """k = GG (source + kernel k), one coefficient after another.

    spectra: [label, frequency], those of GG. kernel: [coefficient, label, label, offset]. source: [label, offset].
    """

    def spread(values: Complex) -> Complex:
        return fft.ifft(spectra * fft.fft(values, spectra.shape[1]))[:, : source.shape[1]]

    def act(values: Complex) -> Complex:
        return values - spread((kernel[0] * values.reshape(source.shape)).sum(axis=1)).ravel()

    operator = LinearOperator((source.size, source.size), act, dtype=complex)
    k = np.zeros((len(kernel), *source.shape), dtype=complex)
    for index in range(len(k)):
        known = series.multiply(kernel, k[:, None])[index].sum(axis=1) if index else source
        k[index] = gmres(operator, spread(known).ravel(), rtol=1e-7, restart=80, maxiter=1)[0].reshape(source.shape)
    return k


def first_order_response(tables: Tables, channel: Channel) -> Response:
    """The response in a channel of Taylor coefficients."""
    mesh, kinds = tables.mesh, tables.kinds_of(channel)
    offsets, damping = np.arange(-mesh.memory, mesh.memory + 1), 2 / (mesh.steps or _STEADY_MEMORIES * mesh.memory)
    lines = (first_order(tables, channel, offsets) * mesh.taper(offsets)).transpose(2, 0, 1, 3)
    kernel, grids = lines[0::2] + 1j * lines[1::2], on_grid(tables, tables.empty_sigma(), mesh)
    length, lags = fft.next_fast_len(2 * len(offsets)), np.arange(-2 * mesh.memory, 2 * mesh.memory + 1)

    def pair_spectra(rate: float) -> Complex:
        pairs = np.zeros((len(kinds), length), dtype=complex)
        for label, kind in enumerate(kinds):
            times = np.arange(len(grids[kind]))
            spectrum = fft.fft(grids[kind] * mesh.weights(len(times)) * np.exp(-rate * times / 2), len(times) + length)
            pairs[label, lags] = fft.ifft(abs(spectrum) ** 2 * mesh.passband(len(spectrum), tables.energies[kind]))[
                lags
            ]
        return fft.fft(pairs)

    # The dot does not start full: that start would cancel, by symmetry, half the noise of the empty one.
    source = np.tile(offsets == 0, (channel.states, 1)) + 0j
    start, spectra = source * (np.arange(channel.states) < channel.states - 1)[:, None], pair_spectra(damping)
    inside = _resolvent(spectra, kernel, source)
    outside = _resolvent(np.roll(spectra[:, ::-1], 1, axis=1), kernel.swapaxes(1, 2), start)
    nudge = 0.01 * damping
    z, moved = (
        (k * start).sum(axis=(1, 2)).real for k in (inside, _resolvent(pair_spectra(damping + nudge), kernel, source))
    )
    # Dividing each side by Z̃ first keeps the coefficients small, as single precision needs.
    per_z, per_moved = series.reciprocal(z), series.reciprocal(moved)
    per_slope = series.reciprocal((per_moved - per_z) / nudge)
    decay = -series.multiply(per_z, per_slope)
    decay[0] = damping
    outside = series.multiply(series.multiply(per_z, per_slope)[:, None, None], outside)
    return Response(series.multiply(per_z[:, None, None], inside), outside, decay)
