"""Banks of binary SVMs as plain arrays, evaluated by matrix products."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from topline.settings import Count, NonNegative, Positive


@dataclass(frozen=True)
class Kernel:
    """x·y, exp(−gamma |x − y|²) or (gamma x·y + coef0)^degree."""

    name: Literal["linear", "rbf", "poly"]
    gamma: Positive
    degree: Count
    coef0: NonNegative

    def between(self, vectors: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """The RBF or polynomial kernel of every pair of rows, shape (vectors, frames)."""
        products = vectors @ frames.T
        if self.name == "poly":
            return (self.gamma * products + self.coef0) ** self.degree
        norms = np.square(vectors).sum(axis=1)[:, None] + np.square(frames).sum(axis=1)
        return np.exp(-self.gamma * (norms - 2 * products))


@dataclass(frozen=True, eq=False)
class LinearBank:
    """Hyperplanes: `weights` (machines, size) and `intercepts` (machines,)."""

    weights: np.ndarray
    intercepts: np.ndarray

    def margins(self, frames: np.ndarray) -> np.ndarray:
        """Decision values, shape (machines, frames), for `frames` of shape (frames, size)."""
        margins = self.weights @ frames.T
        margins += self.intercepts[:, None]
        return margins


@dataclass(frozen=True, eq=False)
class KernelBank:
    """Support vectors in groups, each group serving a few of the machines.

    Attributes:
        support_vectors: Shape (vectors, size), group after group.
        group_sizes: Shape (groups,).
        group_machines: The machines each group serves, shape (groups, served).
        coefficients: Each vector's signed dual weight in those machines, shape (served, vectors).
        intercepts: Shape (machines,).
    """

    kernel: Kernel
    support_vectors: np.ndarray
    group_sizes: np.ndarray
    group_machines: np.ndarray
    coefficients: np.ndarray
    intercepts: np.ndarray

    def margins(self, frames: np.ndarray) -> np.ndarray:
        """Decision values, shape (machines, frames), for `frames` of shape (frames, size)."""
        margins = np.repeat(self.intercepts[:, None], len(frames), axis=1)
        stops = np.cumsum(self.group_sizes)
        for size, stop, machines in zip(self.group_sizes, stops, self.group_machines, strict=True):
            group = slice(stop - size, stop)
            similarity = self.kernel.between(self.support_vectors[group], frames)
            margins[machines] += self.coefficients[:, group] @ similarity
        return margins


Bank = LinearBank | KernelBank


def pair_table(classes: int) -> np.ndarray:
    """For each class, the one-against-one machines it takes part in, shape (classes, classes − 1).

    Machines are in libsvm's order, (0, 1), (0, 2) … (1, 2) …, and a positive margin favours the
    first of the pair. Row k therefore lists k machines in which class k is second, then the rest.
    """
    table = np.zeros((classes, classes), dtype=np.intp)
    first, second = np.triu_indices(classes, 1)
    table[first, second] = table[second, first] = np.arange(len(first))
    return table[~np.eye(classes, dtype=bool)].reshape(classes, classes - 1)
