"""What the lifted model needs of W, however a relaxation holds it."""

from typing import Protocol

from gridbound._arrays import Ints
from gridbound.conic import Affine


class Products(Protocol):
    """The entries of W as expressions in a model's variables."""

    stage: Ints  # when each bus is eliminated

    def __call__(self, first: Ints, second: Ints, beside: Ints | None = None) -> Affine:
        """Return v[first] conj(v[second]), for a bus with itself or with a neighbour. Where W has
        several copies of an entry, take one from a block that holds the bus `beside` too."""
