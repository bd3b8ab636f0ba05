"""From each source to an answer: pandapower's own, and that of a saved case."""

import numpy as np
import pytest
from formats.nets import case9, cigre, networks, pp, with_dc_line
from formats.support import assert_same_problem, power_drawn

import gridbound

TIGHT = {"PDIPM_COSTTOL": 1e-10, "PDIPM_GRADTOL": 1e-8, "PDIPM_COMPTOL": 1e-8}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("make", [case9, networks.case30, cigre, with_dc_line])
def test_pandapower_nets_agree_with_runopp(make):
    net = make()
    result = gridbound.solve(net)
    pp.runopp(net, numba=False, init="pf", OPF_VIOLATION=1e-8, **TIGHT)
    assert result.upper_bound == pytest.approx(net.res_cost, rel=1e-6)
    assert result.lower_bound <= net.res_cost * (1 + 1e-7)
    assert result.bus["vm"] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-4)
    assert result.bus["price_p"] == pytest.approx(net.res_bus.lam_p.to_numpy(), abs=1e-3)


def test_a_saved_case_holds_a_power_flow_of_the_same_problem(tmp_path):
    network = gridbound.read("pglib_opf_case14_ieee")
    gridbound.solve(network).save(tmp_path / "solved.m")
    back = gridbound.read(tmp_path / "solved.m")
    assert_same_problem(back, network)
    bus, gen = back.origin.table("bus"), back.origin.table("gen")
    mismatch = power_drawn(back, bus[:, 7] * np.exp(1j * np.radians(bus[:, 8])))
    np.subtract.at(mismatch, back.bus_rows(back.generators.bus), gen[:, 1] + 1j * gen[:, 2])
    assert np.abs(mismatch).max() < 1e-4
    assert "Creative Commons" in back.origin.header
