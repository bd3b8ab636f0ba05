"""What was read, and what solving it would take."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Info:
    """Counts and loads are over all rows of the case; `in_service` counts those that are on."""

    case: str
    base_mva: float
    buses: int
    generators: int
    branches: int
    dc_lines: int
    in_service: dict[str, int]
    islands: int
    load_mw: float
    load_mvar: float
    capacity_mw: float
    relaxation: str
    method: str
    cliques: int
    largest_clique: int
    predicted_flops: float
    predicted_seconds: float
    predicted_bytes: float
    conventions: tuple[str, ...]
    warnings: tuple[str, ...]
