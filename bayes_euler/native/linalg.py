"""Linear algebra on small matrices, for use inside kernels.

At these sizes plain loops beat a call into LAPACK, compile faster, and signal a matrix that is
not positive definite by a return value: a sampler must be able to step there and back.
"""

import numpy as np

from bayes_euler.native.kernel import kernel
from bayes_euler.native.lanes import WIDTH, fill, fused, padded, read, total, write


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
    """The inverse of a positive definite matrix, from its lower half, and its log determinant.

    Elimination along whole rows gives the inverse of `cholesky`'s factor. As the product of that
    with itself, the result stays definite when the matrix is all but singular.
    """
    size, width, log_determinant = len(matrix), padded(len(matrix)), 0.0
    work, column, root = np.zeros((size, width)), np.empty(size), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            work[i, j] = work[j, i] = matrix[i, j]
    for k in range(size):
        pivot = work[k, k]
        if not pivot > 1e-14 * matrix[k, k]:
            log_determinant, pivot = -np.inf, np.nan
        else:
            log_determinant += np.log(pivot)
        work[k, k], scale = 1.0, 1 / np.sqrt(pivot)
        for j in range(k + 1):
            root[k, j] = scale * work[k, j]
        for i in range(k + 1, size):  # column k is set aside, and then becomes the factor's
            column[i], work[i, k] = -work[k, i] / pivot, 0.0
        for start in range(0, width, WIDTH):
            row = read(work, k * width + start)
            for i in range(k + 1, size):
                at = i * width + start
                write(work, at, fused(column[i], row, read(work, at)))
    return multiply(transpose(root), root), log_determinant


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
    rows, inner, columns = left.shape[0], left.shape[1], right.shape[1]
    result = np.empty((rows, columns))
    for i in range(rows):
        if columns < WIDTH:
            for j in range(columns):
                entry = 0.0
                for k in range(inner):
                    entry += left[i, k] * right[k, j]
                result[i, j] = entry
            continue
        for start in range(0, columns, WIDTH):
            first, sums = min(start, columns - WIDTH), fill(0.0)  # the last lanes overlap
            for k in range(inner):
                sums = fused(left[i, k], read(right, k * columns + first), sums)
            write(result, i * columns + first, sums)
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
        for j in range(target.shape[1]):
            target[i, j] += scale * matrix[i, j]


@kernel
def add_outer(target: np.ndarray, scale: float, vector: np.ndarray) -> None:
    """``target += scale * vector vector'``, in place."""
    for i in range(len(target)):
        for j in range(len(vector)):
            target[i, j] += scale * vector[i] * vector[j]


@kernel
def as_complex(theta: np.ndarray) -> np.ndarray:
    point = np.empty(len(theta), dtype=np.complex128)
    for i in range(len(theta)):
        point[i] = theta[i]
    return point
