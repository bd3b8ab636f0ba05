"""What a run does next: which relaxation and method, when to refute, and which starts to try."""

from gridbound.strategy.cliques import analyse
from gridbound.strategy.planning import Plan, plan

__all__ = ["Plan", "analyse", "plan"]
