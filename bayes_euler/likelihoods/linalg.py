"""Linear algebra on small matrices, for use inside kernels.

At these sizes plain loops beat a call into LAPACK, compile faster, and signal a matrix that is
not positive definite by a return value: a sampler must be able to step there and back.
"""

import numpy as np

from bayes_euler.likelihoods.kernel import kernel
from bayes_euler.likelihoods.lanes import WIDTH, fill, fused, read, total


@kernel
def cholesky(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The lower factor and the log determinant, which is -inf unless the matrix is definite.

    A pivot that is not positive leaves a zero column, so a semi-definite matrix is factored too.
    """
    size = len(matrix)
    lower = np.zeros((size, size))
    log_determinant = 0.0
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= lower[j, k] ** 2
        if not pivot > 1e-14 * matrix[j, j]:
            log_determinant = -np.inf
            continue
        log_determinant += np.log(pivot)
        lower[j, j] = np.sqrt(pivot)
        for i in range(j + 1, size):
            entry = matrix[i, j]
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            lower[i, j] = entry / lower[j, j]
    return lower, log_determinant


@kernel
def invert(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of a positive definite matrix, and its log determinant."""
    lower, log_determinant = cholesky(matrix)
    size = len(matrix)
    columns = np.zeros((size, size))  # the inverse of the factor, transposed
    for j in range(size):
        columns[j, j] = 1 / lower[j, j]
        for i in range(j + 1, size):
            entry = 0.0
            for k in range(j, i):
                entry -= lower[i, k] * columns[j, k]
            columns[j, i] = entry / lower[i, i]
    inverse = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            entry = 0.0
            for k in range(i, size):
                entry += columns[i, k] * columns[j, k]
            inverse[i, j] = inverse[j, i] = entry
    return inverse, log_determinant


@kernel
def dot(left: np.ndarray, right: np.ndarray) -> float:
    """Over the length of ``left``."""
    whole, result = len(left) // WIDTH * WIDTH, 0.0
    if whole:
        sums = fill(0.0)
        for i in range(0, whole, WIDTH):
            sums = fused(read(left, i), read(right, i), sums)
        result = total(sums)
    for rest in range(np.uint64(whole), np.uint64(len(left))):
        result += left[rest] * right[rest]
    return result


@kernel
def apply(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """``matrix @ vector``."""
    result = np.empty(len(matrix))
    for i in range(len(matrix)):
        result[i] = dot(matrix[i], vector)
    return result


@kernel
def add_scaled(target: np.ndarray, scale: float, vector: np.ndarray) -> None:
    """``target += scale * vector``, in place."""
    for i in range(len(target)):
        target[i] += scale * vector[i]


@kernel
def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left @ right``."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            if factor != 0:
                for j in range(right.shape[1]):
                    result[i, j] += factor * right[k, j]
    return result


@kernel
def transpose(matrix: np.ndarray) -> np.ndarray:
    result = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@kernel
def add_matrix(target: np.ndarray, scale: float, matrix: np.ndarray) -> None:
    """``target += scale * matrix``, in place."""
    for i in range(len(target)):
        add_scaled(target[i], scale, matrix[i])


@kernel
def add_outer(target: np.ndarray, scale: float, vector: np.ndarray) -> None:
    """``target += scale * vector vector'``, in place."""
    for i in range(len(target)):
        add_scaled(target[i], scale * vector[i], vector)


@kernel
def as_complex(theta: np.ndarray) -> np.ndarray:
    point = np.empty(len(theta), dtype=np.complex128)
    for i in range(len(theta)):
        point[i] = theta[i]
    return point
