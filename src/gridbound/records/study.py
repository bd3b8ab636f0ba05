"""A finished batch, with what its items' limits add up to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridbound._arrays import Array
from gridbound.records.answer import Limit
from gridbound.records.table import Table

_MOST_OBSTACLES = 3


@dataclass(frozen=True, eq=False)
class Study:
    """`binding` has each limit that binds in any item, the most frequent first: in how many
    `items` it does, and its mean `relief` over those. `obstacles` has the limits that weigh most
    in each infeasible item, by its row."""

    rows: Table
    objective: str
    binding: Table
    obstacles: Mapping[int, tuple[Limit, ...]]

    @classmethod
    def of(
        cls, rows: Table, objective: str, limits: Iterable[tuple[int, Mapping[str, Array]]]
    ) -> Self:
        """`limits` yields an item's row and its table of limits. Only the sums are kept."""
        sums: dict[tuple[str, ...], tuple[int, float]] = {}
        obstacles = {}
        for k, table in limits:
            columns = [values.tolist() for values in table.values()]
            found = [
                Limit(**dict(zip(table, row, strict=True))) for row in zip(*columns, strict=True)
            ]
            if rows["status"][k] == "infeasible":
                obstacles[k] = tuple(found[:_MOST_OBSTACLES])
                continue
            for x in found:
                key = rows["case"][k], x.table, x.element, x.kind, x.unit
                count, relief = sums.get(key, (0, 0.0))
                sums[key] = count + 1, relief + (x.relief or 0)
        ranked = sorted(sums, key=lambda key: (-sums[key][0], -sums[key][1]))
        titles = "case", "table", "element", "kind", "unit"
        binding = {x: np.array([key[j] for key in ranked], str) for j, x in enumerate(titles)}
        binding["items"] = np.array([sums[key][0] for key in ranked], np.int64)
        binding["relief"] = np.array([sums[key][1] for key in ranked]) / binding["items"]
        return cls(rows, objective, Table(binding), obstacles)
