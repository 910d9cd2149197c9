"""The linear part of a spectral fit: min ‖D·ε − y‖ for every signal y at once.

Signals that miss the same rows and hold the same coefficients at zero share one decomposition.
For complete, unconstrained spectra that is a single small SVD.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.arrays import RANK_TOLERANCE, Floats, Ints, Mask


@dataclass(frozen=True)
class Projection:
    """The decomposed design matrix of each pattern of signals."""

    pattern: Ints  # one for each signal
    basis: Floats  # patterns by rows by columns: an orthonormal basis of the design's range
    weights: Floats  # patterns by columns by columns: from that basis to coefficients
    undetermined: Mask  # patterns by columns

    def split(self, y: Floats) -> tuple[Floats, Floats]:
        """The coefficients that best give y, and what is left of it.

        `y` is signals by rows by any number of right-hand sides, with zeros where it is missing.
        """
        basis = self._by_signal(self.basis)
        weights = self._by_signal(self.weights)
        inside = basis.transpose(0, 2, 1) @ y
        return weights @ inside, y - basis @ inside

    @property
    def variances(self) -> Floats:
        """Signals by columns: the diagonal of (DᵀD)⁻¹."""
        return np.where(self.undetermined, np.inf, (self.weights**2).sum(axis=2))[self.pattern]

    def roots(self, signals: Ints) -> Floats:
        """Columns by these signals by any: for each signal, a root of (DᵀD)⁻¹."""
        return self.weights[self.pattern[signals]].transpose(1, 0, 2)

    def variances_of_sums(self, weights: Floats) -> Floats:
        """Signals by sums of the coefficients, whose `weights` are sums by columns."""
        variances = ((weights @ self.weights) ** 2).sum(axis=2)
        return np.where(self.undetermined @ (weights != 0).T, np.inf, variances)[self.pattern]

    def _by_signal(self, stack: Floats) -> Floats:
        return stack if len(stack) == 1 else stack[self.pattern]


def project(design: Floats, y: Floats, present: Mask, non_negative: bool) -> Projection:
    """Decompose `design` (rows by columns) for `y` and `present` (signals by rows)."""
    peak = np.abs(design).max(axis=0, initial=0.0)
    scale = 1.0 / np.where(peak > 1e-140, peak, np.inf)
    design = design * scale
    used = np.ones((len(y), design.shape[1]), bool)
    if non_negative and used.size:
        used = _positive_set(design, y, present)

    first, pattern = _patterns(np.hstack([present, used]))
    masked = design * present[first, :, None] * used[first, None, :]
    basis, singular, vt = np.linalg.svd(masked, full_matrices=False)
    kept = singular > RANK_TOLERANCE * singular[:, :1]
    inverse = np.divide(1.0, singular, out=np.zeros_like(singular), where=kept)
    weights = vt.transpose(0, 2, 1) * inverse[:, None, :] * (used[first] * scale)[:, :, None]
    resolved = np.einsum("pjk,pj->pk", vt**2, kept)
    basis *= kept[:, None, :] * present[first, :, None]
    return Projection(pattern, basis, weights, used[first] & (resolved < 1 - 1e-6))


def _patterns(flags: Mask) -> tuple[Ints, Ints]:
    """A first example of each distinct row of flags, and the pattern of every row."""
    if flags.all():
        return np.zeros(1, np.intp), np.zeros(len(flags), np.intp)
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    return first, pattern


def _positive_set(design: Floats, y: Floats, present: Mask) -> Mask:
    """Which coefficients are above zero: Lawson and Hanson's method, on all signals at once."""
    n = design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(-1, n * n)
    gram = (present @ products).reshape(-1, n, n)  # DᵀD of each signal, over the rows that it has
    target = y @ design
    threshold = 1e-12 * np.abs(target).max(axis=1)
    x = np.zeros_like(target)
    positive = np.zeros(target.shape, bool)
    for _ in range(4 * n):
        gradient = np.where(positive, -np.inf, target - np.einsum("sij,sj->si", gram, x))
        if not (signals := np.flatnonzero(gradient.max(axis=1) > threshold)).size:
            break
        positive[signals, gradient[signals].argmax(axis=1)] = True
        while signals.size:
            free = positive[signals]
            now = x[signals]
            matrix = gram[signals] * (free[:, :, None] & free[:, None, :])
            np.einsum("sii->si", matrix)[:] += np.where(free, 1e-14, 1.0)
            best = np.linalg.solve(matrix, (target[signals] * free)[:, :, None])[:, :, 0]
            # Go towards the unconstrained optimum until a coefficient reaches zero, and drop it.
            room = np.divide(now, now - best, out=np.ones_like(now), where=free & (best < 0))
            reach = room.min(axis=1, keepdims=True)
            blocked = free & (best < 0) & (room == reach)
            positive[signals] = free & ~blocked
            x[signals] = np.where(blocked, 0.0, np.maximum(now + reach * (best - now), 0.0))
            signals = signals[blocked.any(axis=1)]
    return positive
