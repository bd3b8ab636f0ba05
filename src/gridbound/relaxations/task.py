"""What a relaxation and its method are given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from gridbound._arrays import Floats
from gridbound._budget import Budget
from gridbound.chordal import CliqueTree
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid
from gridbound.proof.certifier import Certifier
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.cuts import Cutting


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of the same names. A plan fills in what they leave open."""

    relaxation: str | None
    method: str
    ordering: str
    merge: str | None
    t_fill: int
    t_size: int
    k_max: int
    sliwak_alpha: float
    sliwak_beta: float
    bandwidth: int
    tighten: int
    seed: int
    max_rank: int
    newton: bool
    tolerance: float
    max_iterations: int | None
    may_split: bool  # whether `split` may stand in for an SDP that fits

    @property
    def is_semidefinite(self) -> bool:
        """Whether the relaxation is the SDP, or next to it."""
        return self.relaxation in ("sdp", "split")


@dataclass(frozen=True)
class Aim:
    """For a relaxation that is to raise the bound from `known` to `enough`. If it falls short, it
    is solved only to `share` of the shortfall, and if `hasty`, only as far as comes cheaply. It
    does not stop just under `mark` if it can pass it."""

    known: float
    enough: float
    share: float
    hasty: bool = False
    mark: float = math.inf


# From W, the injections and the multipliers of a rough solution, to an aim for the rest of the way.
Aiming = Callable[[PartialMatrix, Floats, Multipliers], Aim | None]


@dataclass(frozen=True, eq=False)
class Task:
    """A method offers its multipliers to `certifier`; the bound is whatever that can prove."""

    grid: Grid
    tree: CliqueTree
    settings: Settings
    budget: Budget
    cutting: Cutting | None = None
    aim: Aim | None = None
    aiming: Aiming | None = None

    @cached_property
    def certifier(self) -> Certifier:
        return Certifier(self.grid, self.tree.pattern, may_raise=self.settings.is_semidefinite)
