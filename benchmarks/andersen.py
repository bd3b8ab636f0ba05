"""Tables 1 to 5 of Andersen, Hansson and Vandenberghe (2014), under the paper's conventions.

Every r is raised to 1e-4, a generator whose range is under 0.001 per unit is fixed at its middle,
only the line limits that bind at a local solution are kept, and the ordering is minimum degree.
"""

import statistics
from dataclasses import replace
from typing import Any

import numpy as np
from common import geometric_mean, heading, row, run_parts

import gridbound
from gridbound.network import Grid, Network, Problem
from gridbound.strategy.cliques import own_constraints

CASES = ["118", "300", "2383wp", "2736sp", "2737sop", "2746wop", "2746wp", "3012wp", "3120sp"]
CONVENTIONS: dict[str, Any] = {"min_resistance": 1e-4, "ordering": "min-degree"}
FORMS: dict[str, dict[str, Any]] = {
    "Full": {"method": "conversion", "merge": "none"},
    "Amalgamated": {"method": "conversion", "merge": "andersen"},
    **{f"Band {k}": {"relaxation": "band", "bandwidth": k, "merge": "andersen"} for k in (1, 2, 3)},
    "Sparse": {"relaxation": "sparse", "merge": "andersen"},
}


def as_in_the_paper(name: str) -> Network:
    network = gridbound.read(f"case{name}")
    units, lines = network.generators, network.branches
    flows = gridbound.solve(network, relaxation="soc", **CONVENTIONS).branch
    assert flows is not None
    loading = (
        np.maximum(np.hypot(flows.pf, flows.qf), np.hypot(flows.pt, flows.qt)) / lines.rate_from
    )
    rate = np.where(loading > 1 - 1e-5, lines.rate_from, np.inf)
    narrow, middle = (
        units.pmax - units.pmin < 1e-3 * network.base_mva,
        (units.pmin + units.pmax) / 2,
    )
    return replace(
        network,
        generators=replace(
            units,
            pmin=np.where(narrow, middle, units.pmin),
            pmax=np.where(narrow, middle, units.pmax),
        ),
        branches=replace(lines, rate_from=rate, rate_to=rate),
    )


def dimensions(network: Network) -> list[int]:
    """Return the columns of Table 1, then the paper's r, in which fixed outputs have no rows."""
    grid = Grid.build(network, Problem())
    units = grid.injections
    fixed = units.split(units.lower == units.upper)[0][0]
    squared = units.split(units.quadratic > 0)[0][0] & ~fixed
    pairs = np.unique(np.sort([grid.from_bus, grid.to_bus], axis=0), axis=1).shape[1]
    counts = [
        grid.buses,
        fixed.sum(),
        (~fixed & ~squared).sum(),
        squared.sum(),
        pairs,
        len(grid.ends.limited) // 2,
    ]
    return [*map(int, counts), own_constraints(grid) - int(fixed.sum())]


def tables() -> None:
    sizes, runs, shared = {}, {}, {}
    heading(
        "Table 1: the cases", "Case", "Buses", "Fixed", "Linear", "Quadratic", "Lines", "Limited"
    )
    for name in CASES:
        network = as_in_the_paper(name)
        sizes[name] = dimensions(network)
        row(name, *sizes[name][:-1])
        runs[name] = [gridbound.bound(network, **CONVENTIONS, **form) for form in FORMS.values()]
        shared[name] = gridbound.bound(network, relaxation="sdp", min_resistance=1e-4)

    heading("Table 2: constraints, as multiples of r", "Case", "r", *FORMS)
    for name, results in runs.items():
        r = sizes[name][-1]
        row(name, r, *(f"{1 + x.relaxation.consistency_constraints / r:.2f}" for x in results))
    heading("Table 3: least eigenvalue ratio", "Case", *FORMS)
    for name, results in runs.items():
        row(name, *(f"{x.relaxation.eigenvalue_ratio:.1e}" for x in results))
    heading("Table 4: proved bound, as a share of the SDP's", "Case", *FORMS)
    for name, results in runs.items():
        row(name, *(f"{x.lower_bound / shared[name].lower_bound:.6f}" for x in results))
    heading("Table 5: seconds", "Case", *FORMS, "Default SDP")
    for name, results in runs.items():
        row(name, *(x.seconds.relax for x in [*results, shared[name]]))


def band_against_full() -> None:
    """Band 3 as it runs by default, against unmerged conversion; the median of three pairs."""

    def compare(network: Network, **options: Any) -> tuple[float, float, float, float]:
        forms = {"method": "conversion", "merge": "none"}, {"relaxation": "band", "bandwidth": 3}
        pairs = [[gridbound.bound(network, **options, **form) for form in forms] for _ in range(3)]
        full, band = (statistics.median(pair[k].seconds.relax for pair in pairs) for k in (0, 1))
        return full, band, full / band, pairs[0][1].lower_bound / pairs[0][0].lower_bound

    columns = "Case", "Full, s", "Band 3, s", "Times as fast", "Share of the bound"
    for title, read, options in (
        ("Under the paper's conventions", as_in_the_paper, CONVENTIONS),
        (
            "As published, with every limit and our ordering",
            lambda n: gridbound.read(f"case{n}"),
            {},
        ),
    ):
        heading(title, *columns)
        ratios = []
        for name in CASES[2::3]:
            full, band, ratio, share = compare(read(name), **options)
            row(name, full, band, ratio, f"{share:.4f}")
            ratios.append(ratio)
        row("Geometric mean", "", "", geometric_mean(ratios), "")


if __name__ == "__main__":
    run_parts({"tables": tables, "band": band_against_full}, __doc__)
