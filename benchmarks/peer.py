"""The relaxation's time as a ratio to tuned Clarabel's, which gets our cone program on unmerged
cliques and runs to its end."""

import statistics

from common import geometric_mean, heading, pglib, row, run_parts

import gridbound

CASES = {
    "sdp": ["1354_pegase", "2383wp_k", "2869_pegase"],
    "soc": ["2869_pegase", "9241_pegase"],
}
REPEATS = 3


def against_clarabel(relaxation: str) -> None:
    columns = "Case", "Ours, s", "Clarabel, s", "Times as fast", "Clarabel"
    heading(f"{relaxation} against Clarabel", *columns)
    ratios = []
    for name in CASES[relaxation]:
        network = gridbound.read(pglib(name))
        results = [gridbound.bound(network, relaxation=relaxation) for _ in range(REPEATS)]
        ours = statistics.median(result.seconds.relax for result in results)
        peer = gridbound.bound(network, relaxation=relaxation, method="clarabel")
        ratios.append(peer.seconds.relax / ours)
        state = f"`{peer.relaxation.stop_reason}` after {peer.relaxation.iterations} iterations"
        short = 1 - peer.lower_bound / results[0].lower_bound
        state += f", its bound {short:.0e} below ours"
        row(name, ours, peer.seconds.relax, ratios[-1], state)
    row("Geometric mean", "", "", geometric_mean(ratios), "")


if __name__ == "__main__":
    run_parts({name: lambda name=name: against_clarabel(name) for name in CASES}, __doc__)
