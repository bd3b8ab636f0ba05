"""Chordal analysis of a sparse graph: orderings, the clique tree and what it will cost."""

from gridbound.chordal.graph import Graph, Pattern
from gridbound.chordal.ordering import minimum_degree, minimum_fill
from gridbound.chordal.tree import CliqueTree

__all__ = ["CliqueTree", "Graph", "Pattern", "minimum_degree", "minimum_fill"]
