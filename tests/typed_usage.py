"""For mypy, not for pytest. Each call that is marked must be an error, and no other."""

from pathlib import Path

import gridbound

gridbound.solve("a", time_limit=60, memory_limit="2GB")
gridbound.bound(Path("a.m"), relaxation="soc")
gridbound.batch(["a", gridbound.read("b")], gap=0.01)

gridbound.solve("a", time_limt=60)  # type: ignore[call-arg]
gridbound.bound("a", time_limit=[60])  # type: ignore[arg-type]
gridbound.batch("a", treads=2)  # type: ignore[call-arg]
gridbound.solve(5)  # type: ignore[arg-type]
