"""The grid: as the user gave it (`Network`), as the mathematics needs it (`Grid`), and checked."""

from gridbound.network.check import OperatingPoint, Violation, worst_violation
from gridbound.network.grid import Grid
from gridbound.network.origin import Origin
from gridbound.network.problem import Problem
from gridbound.network.tables import (
    Branches,
    Buses,
    Costs,
    DcLines,
    FlowLimit,
    Generators,
    Network,
)
from gridbound.network.validate import validate

__all__ = [
    "Branches",
    "Buses",
    "Costs",
    "DcLines",
    "FlowLimit",
    "Generators",
    "Grid",
    "Network",
    "OperatingPoint",
    "Origin",
    "Problem",
    "Violation",
    "validate",
    "worst_violation",
]
