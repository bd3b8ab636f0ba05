"""The conventions and warnings that a reader collects."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gridbound.network import Network
from gridbound.network.origin import TABLES, Assumption


@dataclass
class Notes:
    """A sentence is kept only if it applies to some row; `{}` in it becomes their number.

    A rule that can make a case infeasible says what it `shapes`: the network's table whose rows
    `applies` marks, and then kinds of constraint as in `Assumption`, such as "bus vmin vmax".
    """

    conventions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[Assumption] = field(default_factory=list)

    def convention(self, applies: ArrayLike, sentence: str, shapes: str = "") -> None:
        self._add(self.conventions, applies, sentence, shapes)

    def warn(self, applies: ArrayLike, sentence: str, shapes: str = "") -> None:
        self._add(self.warnings, applies, sentence, shapes)

    def _add(self, to: list[str], applies: ArrayLike, sentence: str, shapes: str) -> None:
        if len(rows := np.flatnonzero(applies)):
            to.append(sentence.replace("{}", str(len(rows))))
            if shapes:
                table, *kinds = shapes.split()
                self.assumptions.append(Assumption(to[-1], table, tuple(kinds), rows))

    def added_to(self, network: Network) -> Network:
        if not self.conventions and not self.warnings:
            return network
        origin = network.origin
        rules = [replace(r, as_read=getattr(network, TABLES[r.table])) for r in self.assumptions]
        return replace(
            network,
            conventions=tuple(dict.fromkeys([*network.conventions, *self.conventions])),
            warnings=tuple(dict.fromkeys([*network.warnings, *self.warnings])),
            origin=replace(origin, assumptions=(*origin.assumptions, *rules)),
        )
