"""The tree of a search, with each node's multipliers on disk."""

import math
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass

from gridbound.proof.certifier import Proof
from gridbound.proof.tree import Leaf, Node, Split


@dataclass(eq=False, slots=True)
class Entry:
    """`bound` holds for this part by the leaf at `place`, which may be that of a larger part."""

    bound: float
    place: int
    depth: int = 0
    split: Split | None = None
    parts: tuple["Entry", ...] = ()


class Ledger:
    def __init__(self, leaf: Leaf, bound: float) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (a result reads it for its certificate)
        weakref.finalize(self, self._file.close)
        self.root = Entry(bound, self._stored(leaf))

    def _stored(self, leaf: Leaf) -> int:
        place = self._file.seek(0, 2)
        pickle.dump(leaf, self._file)
        return place

    def offer(self, entry: Entry, proof: Proof | None) -> None:
        """The proof must be for the entry's part, or for one that holds it."""
        if proof is not None and proof.lower_bound > entry.bound:
            entry.bound, entry.place = proof.lower_bound, self._stored(proof.leaf)

    def divide(self, entry: Entry, split: Split) -> tuple[Entry, ...]:
        """Return the lower part and the upper one."""
        entry.split = split
        entry.parts = tuple(Entry(entry.bound, entry.place, entry.depth + 1) for _ in range(2))
        return entry.parts

    def bound(self) -> float:
        return min(entry.bound for entry in self._walk(math.inf) if entry.split is None)

    def nodes(self, claim: float) -> Iterator[Node]:
        """Yield the smallest tree that proves the claim."""
        for entry in self._walk(claim):
            if entry.split is not None and entry.bound < claim:
                yield entry.split
            else:
                self._file.seek(entry.place)
                yield pickle.load(self._file)

    def _walk(self, claim: float) -> Iterator[Entry]:
        waiting = [self.root]
        while waiting:
            entry = waiting.pop()
            yield entry
            if entry.bound < claim:
                waiting += entry.parts[::-1]
