"""Convex relaxations of a grid, and the methods that solve them."""

from gridbound.relaxations.catalogue import METHODS, RELAXATIONS, Plan, plan
from gridbound.relaxations.settings import Relaxed, Settings, Size

__all__ = ["METHODS", "RELAXATIONS", "Plan", "Relaxed", "Settings", "Size", "plan"]
