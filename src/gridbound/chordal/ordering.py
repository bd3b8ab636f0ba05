"""Greedy elimination orderings. Ties are broken at random, reproducibly from a seed."""

from gridbound._arrays import Ints
from gridbound.chordal.graph import Graph
from gridbound.native import kernels


def minimum_degree(graph: Graph, seed: int = 0) -> Ints:
    """Always eliminate a vertex with the fewest neighbours."""
    return kernels.greedy_ordering(graph.start, graph.neighbour, 1, 0, 0, seed)[0]


def minimum_fill(graph: Graph, seed: int = 0) -> Ints:
    """Always eliminate a vertex that adds the fewest edges."""
    return kernels.greedy_ordering(graph.start, graph.neighbour, 0, 1, 0, seed)[0]
