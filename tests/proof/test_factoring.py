from dataclasses import replace

import numpy as np

import gridbound
from gridbound.proof import verifier


def test_a_bound_does_not_hang_on_the_order_of_its_cuts(monkeypatch):
    """W is far from rank one here, so that the factorisation meets many small pivots."""
    seen, prove = [], verifier.lower_bound
    monkeypatch.setattr(verifier, "lower_bound", lambda *given: seen.append(given) or prove(*given))
    result = gridbound.solve("pglib_opf_case179_goc__api", threads=1)
    grid, m = max(seen, key=lambda given: prove(*given))
    for seed in range(6):
        order = np.random.default_rng(seed).permutation(len(m.cuts.ports))
        cuts = replace(m.cuts, ports=m.cuts.ports[order], on_ports=m.cuts.on_ports[order])
        assert prove(grid, replace(m, cuts=cuts)) >= result.lower_bound
