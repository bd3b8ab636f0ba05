"""Gap against time for every relaxation, the tables of Mubaslat (2020), and the tightening."""

from typing import Any

from common import DOCS, heading, pglib, row, run_parts

import gridbound

CASES = ["1354_pegase", "2312_goc", "2383wp_k"]
LARGE = ["2742_goc", "4020_goc"]
CHOICES: dict[str, dict[str, Any]] = {
    "sdp": {},
    "band+sparse": {},
    "band": {},
    "arrow": {},
    "band 1": {"relaxation": "band", "bandwidth": 1},
    **{
        name: {}
        for name in (
            "sparse",
            "soc",
            "sdsos",
            "sas-dd-sdp",
            "o-sas-dd-sdp",
            "sas-dd-sdd",
            "o-sas-dd-sdd",
            "dsos",
        )
    },
}
# The thesis's Table 4.1 (best known cost, then bounds), and its Table 5.1's gaps in percent.
BOUNDS = ["sdp", "dsos", "sdsos", "dd-sdp"]
GAPS = ["sas-dd-sdp", "o-sas-dd-sdp", "sas-dd-sdd", "o-sas-dd-sdd"]
THESIS = {
    "case9": (5297.4, (5297.41, 4448, 5220, 5216), (1.537, 1.537, 1.537, 1.537)),
    "case14": (8081.7, (8081.7, 6548.2, 7660.1, 7642.5), (5.435, 5.435, 5.435, 5.435)),
    "case30": (576.8, (576.9, 355.1, 567.75, 565.21), (2.009, 2.009, 2.009, 2.009)),
    "case39": (41889.1, (41889.05, 13378, 41291, 41217), (1.605, 1.605, 1.605, 1.605)),
    "case57": (41738.3, (41738.17, 32518, 41098, 41003), (1.762, 1.762, 1.762, 1.762)),
    "case118": (129372.4, (129668.21, 98698, 126009.58, 125934.12), (2.658, 2.659, 2.658, 2.66)),
    "case300": (
        720031.0,
        (719763.68, 533496.97, 706731.48, 705710.15),
        (1.989, 2.019, 1.989, 2.019),
    ),
}


def gap_against_time() -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, len(CASES), figsize=(11, 3.8), layout="constrained")
    cells: dict[str, list[str]] = {label: [] for label in CHOICES}
    for name, panel in zip(CASES, panels, strict=True):
        network = gridbound.read(pglib(name))
        cost = gridbound.solve(network, relaxation="soc").upper_bound
        for (label, options), marker in zip(CHOICES.items(), "*osD^vP<>12X+", strict=True):
            result = gridbound.bound(network, **{"relaxation": label, **options})
            gap, seconds = 100 * (1 - result.lower_bound / cost), result.seconds.relax
            cells[label].append(f"{gap:.2f}% in {seconds:.2g} s")
            panel.plot(seconds, gap, marker, label=label)
        panel.set(title=name, xlabel="seconds", ylabel="gap, %", xlim=0, ylim=0)
        panel.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(DOCS / "relaxations.png", dpi=100)
    heading("Gap and time", "Relaxation", *CASES)
    for label, found in cells.items():
        row(label, *found)


def large_cliques() -> None:
    heading(
        "Large cliques",
        "Case",
        "SDP, s",
        "Relaxation",
        "Its time, s",
        "Times as fast",
        "Share of the way from SOC to SDP",
    )
    for name in LARGE:
        network = gridbound.read(pglib(name))
        soc, sdp = (
            gridbound.bound(network, relaxation=relaxation) for relaxation in ("soc", "sdp")
        )
        for relaxation in ("split", "band+sparse"):
            weaker = gridbound.bound(network, relaxation=relaxation)
            share = (weaker.lower_bound - soc.lower_bound) / (sdp.lower_bound - soc.lower_bound)
            full, reduced = sdp.seconds.relax, weaker.seconds.relax
            row(name, full, relaxation, reduced, full / reduced, f"{share:.1%}")


def thesis() -> None:
    def value(name: str, relaxation: str) -> float:
        return gridbound.bound(
            name, relaxation=relaxation, min_resistance=1e-4
        ).relaxation.objective

    heading("Table 4.1: our value (the thesis's)", "Case", *BOUNDS)
    for name, (_, bounds, _) in THESIS.items():
        row(name, *(f"{value(name, r):,.2f} ({b:,})" for r, b in zip(BOUNDS, bounds, strict=True)))
    heading("Table 5.1: gap in percent to the thesis's best cost (the thesis's)", "Case", *GAPS)
    for name, (best, _, gaps) in THESIS.items():
        row(
            name,
            *(
                f"{100 * (1 - value(name, r) / best):.3f} ({g})"
                for r, g in zip(GAPS, gaps, strict=True)
            ),
        )


def tightening() -> None:
    rounds = (0, 1, 3, 10)
    heading(
        "sas-dd-sdp, tightened: shortfall from the SDP's bound",
        "Case",
        *(f"{k} rounds" for k in rounds),
        "soc",
        "SDP, s",
    )
    for name in ("14_ieee", "57_ieee", "118_ieee", "300_ieee"):
        sdp = gridbound.bound(pglib(name), relaxation="sdp")
        runs = [gridbound.bound(pglib(name), relaxation="sas-dd-sdp", tighten=k) for k in rounds]
        runs.append(gridbound.bound(pglib(name), relaxation="soc"))
        row(
            name,
            *(
                f"{100 * (1 - r.lower_bound / sdp.lower_bound):.2f}% in {r.seconds.relax:.2g} s"
                for r in runs
            ),
            sdp.seconds.relax,
        )


PARTS = {
    "gaps": gap_against_time,
    "large": large_cliques,
    "thesis": thesis,
    "tightening": tightening,
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
