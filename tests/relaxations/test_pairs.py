import itertools

import pytest
from grids import case, random_grid

import gridbound

# With every r raised to 1e-4: Clarabel on independent models. They agree with Tables 4.1 and 5.1
# of Mubaslat (2020) to 3e-4.
COLUMNS = [
    ["sdp"],
    ["soc"],
    ["sdsos"],
    ["dd-sdp", "sas-dd-sdp", "sas-dd-sdd"],
    ["o-sas-dd-sdp", "o-sas-dd-sdd"],
    ["dsos"],
]
VALUES = {
    "case9": (5297.40673, 5297.3866, 5220.0426, 5216.0266, 5216.0266, 4448),
    "case14": (8081.66016, 8075.2602, 7660.0591, 7642.5038, 7642.4806, 6548.2661),
    "case30": (576.903198, 573.5888, 567.74651, 565.20597, 565.20597, 355.1),
    "case39": (41889.1428, 41881.492, 41291.173, 41216.544, 41216.544, 13378.22),
    "case57": (41738.2637, 41712.002, 41098.065, 41003.46, 41002.903, 32518.442),
    "case118": (129668.655, 129372.57, 126009.65, 125933.93, 125931.96, 98709.05),
    "case300": (720031.326, 719007.1, 706731.98, 705710.21, 705494.87, 533637.54),
}
NESTED = [
    ["dsos", "sas-dd-sdp", "sdsos", "soc", "sdp"],
    ["o-sas-dd-sdd", "o-sas-dd-sdp", "sas-dd-sdp", "dd-sdp", "sas-dd-sdp"],
    ["o-sas-dd-sdd", "sas-dd-sdd", "sas-dd-sdp"],
]


@pytest.mark.parametrize("name", VALUES)
def test_reference_values(name):
    network = gridbound.read(name)
    for relaxations, value in zip(COLUMNS, VALUES[name], strict=True):
        for relaxation in set(relaxations) - ({"dd-sdp"} if name == "case300" else set()):
            result = gridbound.bound(network, relaxation=relaxation, min_resistance=1e-4)
            assert result.relaxation.objective == pytest.approx(value, rel=1e-5)
            assert value * (1 - 1e-5) <= result.lower_bound <= VALUES[name][0] * (1 + 1e-6)


@pytest.mark.parametrize(
    "source",
    ["pglib_opf_case5_pjm", "pglib_opf_case30_ieee", "pglib_opf_case24_ieee_rts__api", 0, 1, 2],
)
def test_the_relaxations_nest(source):
    network = gridbound.read(source) if isinstance(source, str) else random_grid(source, 8).network
    results = {name: gridbound.bound(network, relaxation=name) for name in set().union(*NESTED)}
    assert {result.relaxation.stop_reason for result in results.values()} == {"converged"}
    assert all(gridbound.verify(network, result) for result in results.values())
    value = {name: result.relaxation.objective for name, result in results.items()}
    for chain in NESTED:
        for weaker, stronger in itertools.pairwise(chain):
            assert value[weaker] <= value[stronger] + 2e-6 * abs(value[stronger])
    assert value["dsos"] < value["sdp"] - 1e-3 * abs(value["sdp"])


def test_a_square_is_weaker_than_a_disc_where_a_limit_binds():
    grid = case({1: (0, 0), 2: (80, 30)}, [(1, 2, 0, 0.01, 50)], [(1, 0, 500, 10), (2, 0, 500, 50)])
    grid["gen"][1, 3:5] = 0
    disc, square = (
        gridbound.bound(grid, relaxation=name).relaxation.objective
        for name in ("sas-dd-sdp", "sas-dd-sdd")
    )
    assert disc == pytest.approx(10 * 40 + 50 * 40, rel=1e-5)
    assert square == pytest.approx(10 * 50 + 50 * 30, rel=1e-5)


@pytest.mark.parametrize("name", ["case33bw", "case69", "case141"])
def test_soc_is_the_sdp_on_radial_feeders(name):
    soc, sdp = (gridbound.solve(name, relaxation=relaxation) for relaxation in ("soc", "sdp"))
    assert soc.lower_bound == pytest.approx(sdp.lower_bound, rel=2e-6)
    assert soc.status == "optimal"


@pytest.mark.parametrize(
    "relaxation",
    ["soc", "sdsos", "dsos", "sas-dd-sdp", "o-sas-dd-sdp", "sas-dd-sdd", "o-sas-dd-sdd", "dd-sdp"],
)
def test_only_the_dense_relaxation_grows_faster_than_the_grid(relaxation):
    def constraints(n):
        ring = case(
            dict.fromkeys(range(1, n + 1), (1, 0)),
            [(k, k % n + 1, 0.01, 0.1, 90) for k in range(1, n + 1)],
            [(1, 0, 500, 1)],
        )
        return gridbound.bound(ring, relaxation=relaxation, max_iterations=1).relaxation.constraints

    bend = constraints(10) - 2 * constraints(20) + constraints(30)
    assert bend == (4 * 100 if relaxation == "dd-sdp" else 0)


@pytest.mark.parametrize("relaxation", ["soc", "sdsos", "sas-dd-sdd"])
def test_clarabel_agrees(relaxation):
    ours, theirs = (
        gridbound.bound("pglib_opf_case57_ieee", relaxation=relaxation, method=m)
        for m in ("auto", "clarabel")
    )
    assert ours.relaxation.objective == pytest.approx(theirs.relaxation.objective, rel=2e-6)


def test_the_dense_relaxation_is_refused_with_advice_where_it_would_not_fit():
    with pytest.raises(
        gridbound.OptionError, match=r"GB of memory.*sas-dd-sdp gives the same bound"
    ):
        gridbound.bound("pglib_opf_case2383wp_k", relaxation="dd-sdp", memory_limit=4)


def test_tightening_raises_the_bound_towards_the_sdp():
    name = "pglib_opf_case14_ieee"
    results = [
        gridbound.bound(name, relaxation="sas-dd-sdp", tighten=rounds) for rounds in (0, 1, 4)
    ]
    none, one, four = (result.lower_bound for result in results)
    assert none <= one * (1 + 1e-6) < four * (1 - 1e-5) < 2178.0805
    assert gridbound.verify(name, results[-1])
    with pytest.raises(gridbound.OptionError, match="--tighten needs"):
        gridbound.bound(name, relaxation="soc", tighten=1)
