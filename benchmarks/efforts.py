"""What each effort costs beside the plain SDP, and the gap that it leaves, on 21 large PGLib cases.

Each time is `seconds.total` of one run, with the case already read and the libraries loaded.
"""

from common import geometric_mean, heading, machine, pglib, row

import gridbound

CASES = (
    "1354_pegase", "1354_pegase__api", "1354_pegase__sad", "1803_snem", "1888_rte",
    "1951_rte__api", "2000_goc__api", "2000_goc__sad", "2312_goc", "2383wp_k", "2383wp_k__sad",
    "2736sp_k__api", "2848_rte", "2869_pegase", "2869_pegase__api", "3012wp_k__api", "3022_goc",
    "3120sp_k__api", "3375wp_k__api", "3970_goc__api", "9241_pegase__sad",
)  # fmt: skip


def measure(name: str) -> list[float]:
    network = gridbound.read(pglib(name))
    plain, free = gridbound.bound(network, relaxation="sdp"), gridbound.bound(network)
    quick, standard = gridbound.solve(network, effort="quick"), gridbound.solve(network)
    cost = standard.upper_bound
    assert cost and all(gridbound.verify(network, x) for x in (plain, quick, standard))
    return [
        *(100 * (1 - x.lower_bound / cost) for x in (plain, quick, standard)),
        free.seconds.total / plain.seconds.total,
        standard.seconds.total / quick.seconds.total,
        standard.seconds.total,
    ]


def main() -> None:
    machine()
    gridbound.solve(pglib("5_pjm"))
    gaps = (f"Gap of {name}, %" for name in ("the SDP", "`quick`", "`standard`"))
    times = "`bound`: `quick` over SDP", "`solve`: `standard` over `quick`", "`standard`, s"
    heading("Efforts", "Case", *gaps, *times)
    rows = []
    for name in CASES:
        rows.append(measure(name))
        print_row(name, rows[-1])
    print_row("Geometric mean", [geometric_mean(column) for column in zip(*rows, strict=True)])


def print_row(name: str, figures: list[float]) -> None:
    row(name, *(f"{gap:.4f}" for gap in figures[:3]), *figures[3:])


if __name__ == "__main__":
    main()
