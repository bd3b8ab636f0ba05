"""Small cases with extreme numbers. The costs are by hand, or from PYPOWER and a separate Ipopt
model on the same grid with ordinary numbers: limits of 1,000 MW, or tied buses merged."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from proof.exact import number, turn

import gridbound
from gridbound.proof import tree
from gridbound.proof.certificate import Certificate
from gridbound.proof.listing import grid_for

CASES = Path(__file__).parent / "cases"
LOSS = {"objective": "loss"}


@pytest.mark.parametrize(
    ("name", "options", "cost"),
    [
        ("penalty_two_bus.m", {}, 40),
        ("penalty_ring.m", {}, 2376.7695),
        ("pmax_1e9.m", {}, 40),
        ("pmax_1e20.m", {}, 2376.7695),
        ("q_1e30.m", {}, 2376.7695),
        ("vmax_1e20.m", {}, 2376.7695),
        ("vmax_inf.m", {}, 2381.0402),
        ("vmax_inf_linear.m", {}, 1957.5097),
        ("piecewise_inf.m", {}, 2223.4616),
        ("dcline_inf.m", {}, 1951.1658),
        ("zero_cost.m", {}, 0),
        ("zero_cost_piecewise.m", {}, 0),
        ("angle_330_390.m", {}, 2376.7695),
        ("angle_minus_359.m", {}, 2376.7695),
        ("tiny_reactance.m", {}, 2375.9553),
        ("tie.m", {}, 4584.6341),
        ("tie.m", {"min_resistance": 0}, 4584.6341),
        ("tie.m", {"min_resistance": 1e-4}, 4584.634),
        ("negative_r.m", {"min_resistance": 0}, 4584.6341),
        ("rated_tie.m", {}, 5324.02),
        ("tie_raw.raw", LOSS, 5.358072),
        ("star_leg.raw", LOSS, 4.116716),
        ("star_leg_tap.raw", LOSS, 4.116716),
        ("admittance_load.raw", LOSS, 5.753483),
    ],
)
def test_the_optimum_is_found_and_proved(name, options, cost):
    result = gridbound.solve(CASES / name, **options)
    assert result.upper_bound == pytest.approx(cost, rel=1e-5, abs=1e-6)
    assert (result.status, result.gap <= 1e-4) == ("optimal", True)
    assert result.lower_bound <= cost * (1 + 1e-6)
    assert gridbound.verify(CASES / name, result).lower_bound == result.lower_bound


def test_a_three_winding_transformer_with_a_leg_that_cancels():
    """The cost is runopp's, with two two-winding transformers from the hv bus."""
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 4, [110, 20, 20, 10], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=60, min_q_mvar=-40, max_q_mvar=40)
    pp.create_line_from_parameters(net, 1, 2, 4, 0.2, 0.3, 10, 0.8, max_loading_percent=100)
    pp.create_loads(net, [2, 3], [12, 5], [4, 1])
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_transformer3w_from_parameters(
        net, 0, 1, 3, 110, 20, 10, 40, 40, 40, 10, 16, 6, 0.5, 0.8, 0.3, 0, 0
    )
    result = gridbound.solve(net)
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(869.0080, rel=1e-5))


def test_a_rated_tie_has_its_flow_and_its_price_in_its_own_row():
    result = gridbound.solve(CASES / "rated_tie.m")
    bus, branch = result.bus, result.branch
    assert np.hypot(branch.pf[3], branch.qf[3]) == pytest.approx(24, abs=1e-4)
    assert (branch.pt[3], branch.qt[3]) == (-branch.pf[3], -branch.qf[3])
    assert (bus.vm[1], bus.va[1]) == (bus.vm[4], bus.va[4])
    spread = np.hypot(bus.price_p[4] - bus.price_p[1], bus.price_q[4] - bus.price_q[1])
    assert branch.mu_sf[3] + branch.mu_st[3] == pytest.approx(spread, rel=1e-4)
    assert spread > 1


def test_the_voltages_across_a_tiny_reactance_give_its_flow_in_exact_arithmetic():
    result = gridbound.solve(CASES / "tiny_reactance.m")
    start, end = (number(result.bus.vm[k]) @ turn(result.bus.va[k]) for k in (1, 2))
    flow = start @ ((start - end) @ number(0, -1 / Fraction(1.5e-10))).T
    reported = np.array([result.branch.pf[1], result.branch.qf[1]]) / 100
    assert flow[:, 0].astype(float) == pytest.approx(reported, abs=1e-6)


def test_a_certificate_that_takes_a_tiny_reactance_as_an_admittance_holds():
    network = gridbound.read(CASES / "tiny_reactance.m")
    document = json.loads((CASES / "tiny_reactance_by_admittance.json").read_text())
    certificate = Certificate.from_document(document)
    grid = grid_for(network, certificate.problem, certificate.tree)
    assert tree.lower_bound(grid, certificate.nodes(grid)) >= certificate.lower_bound > 2370
    assert gridbound.verify(network, document)
