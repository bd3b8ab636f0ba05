"""Cone programs and the methods that solve them. Nothing here knows of power grids."""

from gridbound.conic.affine import Affine
from gridbound.conic.ipm import interior_point
from gridbound.conic.program import Iterate, Model, Program

__all__ = ["Affine", "Iterate", "Model", "Program", "interior_point"]
