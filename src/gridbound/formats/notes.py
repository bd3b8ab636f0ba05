"""The conventions and warnings that a reader collects."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass
class Notes:
    """A sentence is kept only if it applies to some row; `{}` in it becomes their number."""

    conventions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def convention(self, applies: ArrayLike, sentence: str) -> None:
        if count := np.count_nonzero(applies):
            self.conventions.append(sentence.replace("{}", str(count)))

    def warn(self, applies: ArrayLike, sentence: str) -> None:
        if count := np.count_nonzero(applies):
            self.warnings.append(sentence.replace("{}", str(count)))
