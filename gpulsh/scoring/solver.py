"""Unit vectors whose angles are proportional to a matrix's distances (Halperin et al. 2003).

Their semidefinite program bounds each entry of the vectors' Gram matrix by the cosines of (1 - g) s D and
(1 + g) s D, and seeks the least distortion g. Here the Gram matrix is written as V times its transpose at full rank,
as Burer and Monteiro do, which keeps it positive semidefinite, lets the scale s vary too, and needs only L-BFGS.
"""

import numpy as np
from scipy.optimize import minimize

from gpulsh.runtime.jit import Array

_MEAN_WEIGHT = 2.5  # of the mean distortion, beside the worst


def solve_vectors(distances: Array) -> tuple[Array, float]:
    """The vectors, as rows, and the scale."""
    count = len(distances)
    apart = distances + np.eye(count)
    scale = 1.5 / distances.max()
    values, axes = np.linalg.eigh(np.cos(scale * distances))
    point = np.append(axes * np.sqrt(np.maximum(values, 1e-3)), np.log(scale))
    for sharpness in (20, 100, 500):
        settings = {"maxiter": 3000, "ftol": 1e-13, "gtol": 1e-9}
        point = minimize(_distortion, point, (apart, sharpness), "L-BFGS-B", jac=True, options=settings).x
    vectors = point[:-1].reshape(count, count)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True), float(np.exp(point[-1]))


def _distortion(point: Array, apart: Array, sharpness: float) -> tuple[float, Array]:
    """A smooth form of the worst plus the weighted mean distortion, and its gradient."""
    count = len(apart)
    scale = np.exp(point[-1])
    others = 1 - np.eye(count)
    vectors = point[:-1].reshape(count, count)
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    units = vectors / norms
    cosines = np.clip(units @ units.T * others, -1 + 1e-9, 1 - 1e-9)
    ratios = np.arccos(cosines) / (scale * apart)
    sizes = np.sqrt((ratios - 1) ** 2 + (0.5 / sharpness) ** 2) * others
    peaks = np.exp(sharpness * (sizes - sizes.max())) * others
    value = sizes.max() + np.log(peaks.sum()) / sharpness + _MEAN_WEIGHT * sizes.sum() / others.sum()
    by_ratio = (peaks / peaks.sum() + _MEAN_WEIGHT * others / others.sum()) * (ratios - 1) / (sizes + np.eye(count))
    by_unit = 2 * (-by_ratio / (scale * apart * np.sqrt(1 - cosines**2))) @ units
    by_vector = (by_unit - units * (by_unit * units).sum(axis=1, keepdims=True)) / norms
    return value, np.append(by_vector, -(by_ratio * ratios).sum())
