"""W as one set of variables on a sparsity pattern, which all the cones on it share."""

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.chordal import Pattern
from gridbound.chordal.partial import PartialMatrix
from gridbound.conic import Affine, Model


class SharedProducts:
    """The variables are the pattern's rows in order, each led by its diagonal entry. They start at
    W = 1 everywhere, the flat voltage profile."""

    def __init__(
        self,
        model: Model,
        pattern: Pattern,
        stage_by_position: Ints,
        entry_stage: Ints | None = None,
    ) -> None:
        """An entry is eliminated with its row, unless `entry_stage` says otherwise."""
        self.pattern, self.stage = pattern, stage_by_position[pattern.position]
        diagonal = np.arange(len(pattern)) + 2 * pattern.start[:-1]
        real = 2 * np.arange(len(pattern.later)) + pattern.earlier + 1
        start = np.ones(len(diagonal) + 2 * len(real))
        start[real + 1] = 0
        stage = np.repeat(stage_by_position, 1 + 2 * np.diff(pattern.start))
        if entry_stage is not None:
            stage[real] = stage[real + 1] = entry_stage
        variables = model.variables(stage, start)
        self._diagonal, self._real = variables[diagonal][pattern.position], variables[real]

    def __call__(self, first: Ints, second: Ints, beside: Ints | None = None) -> Affine:
        on, off = (first == second).nonzero()[0], (first != second).nonzero()[0]
        index, transposed = self.pattern.find(first[off], second[off])
        if (index < 0).any():
            raise ValueError("an entry of W is not on its pattern")
        real = self._real[index]
        return Affine(
            row=np.concatenate([on, off, off]),
            variable=np.concatenate([self._diagonal[first[on]], real, real + 1]),
            value=np.concatenate([np.ones(len(first)), np.where(transposed, -1j, 1j)]),
            constant=np.zeros(len(first)),
        )

    def estimate(self, x: Floats) -> PartialMatrix:
        return PartialMatrix(
            self.pattern, x[self._diagonal], x[self._real] + 1j * x[self._real + 1]
        )
