"""What is solved: the lifted model of a grid, and the cones that stand in for the rank of W."""

from gridbound.relaxations.task import Settings, Task

__all__ = ["Settings", "Task"]
