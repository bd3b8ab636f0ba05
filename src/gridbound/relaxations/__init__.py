"""Convex relaxations of a grid, and the methods that solve them."""

from gridbound.relaxations.cliques import analyse
from gridbound.relaxations.planning import Plan, plan
from gridbound.relaxations.settings import Relaxed, Settings, Task

__all__ = ["Plan", "Relaxed", "Settings", "Task", "analyse", "plan"]
