"""The `descent` solver: a faster way to fit the linear SVMs than scikit-learn's.

Dual coordinate descent with shrinking, the method of liblinear, on dense float32 rows. liblinear
itself copies each problem into sparse float64, four times the size. docs/svm.md compares them.
"""

import numba
import numpy as np

# The bias is the weight of an extra constant feature, whose square is a frame's mean squared norm.
_BIAS_FEATURE_SQUARED = 1.0


@numba.njit(cache=True, nogil=True, fastmath=True)
def fit_hyperplane(
    frames: np.ndarray, positives: int, c: float, tolerance: float, max_passes: int, seed: int
) -> tuple[np.ndarray, float, bool]:
    """Minimise ½|w|² + ½b² + c Σ max(0, 1 − y(w·x + b)); return w, b and whether it converged.

    `frames` is float32 of shape (frames, size), with y = 1 for the first `positives` rows and −1
    for the rest. It has converged when the projected gradients span less than `tolerance`.
    """
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator, one a thread)
    count, size = frames.shape
    weights, bias = np.zeros(size, dtype=np.float32), 0.0
    alphas = np.zeros(count)
    order, active = np.arange(count), count
    last_low, last_high = -1e30, 1e30
    for _ in range(max_passes):
        low, high = 1e30, -1e30
        began_with_all, position = active == count, 0
        while position < active:
            drawn = position + int(np.random.random() * (active - position))  # noqa: NPY002
            row = order[drawn]
            order[position], order[drawn] = row, order[position]
            sign = 1.0 if row < positives else -1.0
            gradient = sign * (_dot(weights, frames[row]) + bias) - 1.0
            at_zero, at_c = alphas[row] == 0, alphas[row] == c
            if (at_zero and gradient > last_high) or (at_c and gradient < last_low):
                active -= 1  # shrinking: skip this bounded variable until the last check
                order[position], order[active] = order[active], row
                continue
            position += 1
            projected = 0.0 if (at_zero and gradient > 0) or (at_c and gradient < 0) else gradient
            low, high = min(low, projected), max(high, projected)
            if projected != 0:
                curvature = _dot(frames[row], frames[row]) + _BIAS_FEATURE_SQUARED
                alpha = min(max(alphas[row] - gradient / curvature, 0.0), c)
                step = sign * (alpha - alphas[row])
                alphas[row] = alpha
                _add_scaled(weights, frames[row], np.float32(step))
                bias += step * _BIAS_FEATURE_SQUARED
        if max(high, 0.0) - min(low, 0.0) < tolerance:
            if began_with_all:
                return weights, bias, True
            active, last_low, last_high = count, -1e30, 1e30
        else:
            last_low, last_high = (low if low < 0 else -1e30), (high if high > 0 else 1e30)
    return weights, bias, False


@numba.njit(cache=True, nogil=True, fastmath=True)
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = np.float32(0)
    for index in range(len(left)):
        total += left[index] * right[index]
    return float(total)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _add_scaled(total: np.ndarray, row: np.ndarray, factor: np.float32) -> None:
    for index in range(len(total)):
        total[index] += factor * row[index]
