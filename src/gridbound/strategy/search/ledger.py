"""The tree of a search, with each node's multipliers on disk."""

import math
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from copy import copy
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


class _Store:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (a result reads it for its certificate)
        weakref.finalize(self, self._file.close)

    def put(self, leaf: Leaf) -> int:
        place = self._file.seek(0, 2)
        pickle.dump(leaf, self._file)
        return place

    def get(self, place: int) -> Leaf:
        self._file.seek(place)
        leaf: Leaf = pickle.load(self._file)
        return leaf


class Ledger:
    def __init__(self, leaf: Leaf, bound: float) -> None:
        self._store, self.leaves = _Store(), 1
        self.root = Entry(bound, self._store.put(leaf))

    def fork(self) -> tuple["Ledger", dict[Entry, Entry]]:
        """Return a ledger that grows apart from this one, and its twin of each entry."""
        twins = {entry: copy(entry) for entry in self._walk(math.inf)}
        for twin in twins.values():
            twin.parts = tuple(twins[part] for part in twin.parts) if twin.bound < math.inf else ()
        other = copy(self)
        other.root = twins[self.root]
        return other, twins

    def offer(self, entry: Entry, proof: Proof | None) -> None:
        """The proof must be for the entry's part, or for one that holds it."""
        if proof is not None and proof.lower_bound > entry.bound:
            entry.bound, entry.place = proof.lower_bound, self._store.put(proof.leaf)

    def divide(self, entry: Entry, split: Split) -> tuple[Entry, ...]:
        """Return the lower part and the upper one."""
        entry.split, self.leaves = split, self.leaves + 1
        entry.parts = tuple(Entry(entry.bound, entry.place, entry.depth + 1) for _ in range(2))
        return entry.parts

    def bound(self) -> float:
        ends = (entry.bound for entry in self._walk(math.inf) if entry.split is None)
        return min(ends, default=math.inf)

    def nodes(self, claim: float) -> Iterator[Node]:
        """Yield the smallest tree that proves the claim."""
        for entry in self._walk(claim):
            if entry.split is not None and entry.bound < claim:
                yield entry.split
            else:
                yield self._store.get(entry.place)

    def _walk(self, claim: float) -> Iterator[Entry]:
        waiting = [self.root]
        while waiting:
            entry = waiting.pop()
            yield entry
            if entry.bound < claim:
                waiting += entry.parts[::-1]
