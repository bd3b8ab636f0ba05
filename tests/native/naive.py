"""The cones, one block at a time in NumPy."""

import numpy as np


def unpack(vector):
    n = round(len(vector) ** 0.5)
    matrix, values = np.zeros((n, n), complex), iter(vector)
    for i in range(n):
        matrix[i, i] = next(values)
        for j in range(i + 1, n):
            matrix[i, j] = (next(values) + 1j * next(values)) / 2**0.5
            matrix[j, i] = matrix[i, j].conjugate()
    return matrix


def pack(matrix):
    values = []
    for i, row in enumerate(matrix):
        values += [row[i].real, *(2**0.5 * np.ascontiguousarray(row[i + 1 :], complex).view(float))]
    return np.array(values)


class Naive:
    """Every block as a Hermitian matrix: a disc (t, a, b) is [t + a, b; b, t - a]."""

    def __init__(self, linear, discs, orders):
        self.counts = linear, discs, np.array(orders, np.int64)
        self.sizes = [1] * linear + [3] * discs + [n * n for n in orders]
        self.size = sum(self.sizes)

    def blocks(self, vector):
        parts = np.split(vector, np.cumsum(self.sizes)[:-1])
        return [
            np.array([[x[0] + x[1], x[2]], [x[2], x[0] - x[1]]]) if len(x) == 3 else unpack(x)
            for x in parts
        ]

    def map(self, function, *vectors):
        parts = []
        for size, *blocks in zip(self.sizes, *map(self.blocks, vectors), strict=True):
            x = function(*blocks)
            parts.append(
                [(x[0, 0] + x[1, 1]) / 2, (x[0, 0] - x[1, 1]) / 2, x[0, 1]]
                if size == 3
                else pack(x)
            )
        return np.concatenate(parts).real

    def interior(self, rng):
        return self.map(lambda x: x @ x + np.eye(len(x)), rng.normal(size=self.size))

    def jordan(self, x, y):
        return self.map(lambda a, b: (a @ b + b @ a) / 2, x, y)

    def spectral(self, function, x):
        def apply(block):
            values, vectors = np.linalg.eigh(block)
            return (vectors * function(values)) @ vectors.conj().T

        return self.map(apply, x)

    def matrix(self, operator):
        return np.column_stack([operator(column) for column in np.eye(self.size)])
