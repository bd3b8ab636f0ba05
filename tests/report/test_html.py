import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import gridbound
from gridbound.report.html import maps
from gridbound.report.html.charts import Axis, Chart
from gridbound.report.html.layout import positions
from gridbound.report.html.page import page
from gridbound.studies.changes import Scaling

PLOTS = ["Convergence", "Voltages", "Line loading", "Prices"]
RANK, LAST = "Where the relaxation is not rank one", "About this run"


class Parsed(HTMLParser):
    """The elements of a page whose tags all close, and the text directly inside each kind."""

    def __init__(self, text):
        super().__init__()
        self.elements, self.texts, self._open = [], {}, []
        self.feed(text)
        assert not self._open

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag not in ("meta", "link"):
            self._open.append(tag)

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if self._open:
            self.texts.setdefault(self._open[-1], []).append(data)


@pytest.fixture(scope="module")
def results():
    small = gridbound.read("pglib_opf_case5_pjm")
    return {
        "optimal": gridbound.solve("pglib_opf_case14_ieee"),
        "feasible": gridbound.solve(small),
        "infeasible": gridbound.solve(Scaling(1.5).apply(small)),
        "bound_only": gridbound.bound(small, relaxation="soc"),
    }


@pytest.mark.parametrize(
    ("status", "verdict", "sections"),
    [
        ("optimal", "proved optimal", [*PLOTS, RANK, "Binding limits", LAST]),
        ("feasible", "within 5.22%", [*PLOTS, RANK, "Binding limits", LAST]),
        ("infeasible", "No dispatch meets", ["Convergence", "Why there is no dispatch", LAST]),
        ("bound_only", "no dispatch costs less", ["Convergence", RANK, LAST]),
    ],
)
def test_a_report_stands_alone(results, tmp_path, status, verdict, sections):
    results[status].save(tmp_path / "report.HTML")
    text = (tmp_path / "report.HTML").read_text(encoding="utf-8")
    parsed = Parsed(text)
    assert verdict in parsed.texts["h1"][0]
    assert parsed.texts["h2"] == sections
    assert not re.search(r"<script|url\(|@import|https?:|\bnan\b|\binf\b", text)
    links = [v for _, given in parsed.elements for k, v in given.items() if k in ("href", "src")]
    assert links == ["data:,"]


def test_the_numbers_are_the_results(results):
    result = results["feasible"]
    parsed = Parsed(page(result))
    for bus, vm, price in zip(result.bus.id, result.bus.vm, result.bus.price_p, strict=True):
        assert f"bus {bus}: {vm:.4f}" in parsed.texts["title"]
        assert f"bus {bus}: {price:.6g} $/MWh" in parsed.texts["title"]
    assert "branch 6 from bus 4 to bus 5: 100.0%" in parsed.texts["title"]
    assert parsed.texts["td"][parsed.texts["td"].index("rating at the to end") + 1 :][:2] == [
        "240 MVA",
        f"{result.branch.mu_st[5]:.1f} $/h",
    ]


def test_an_explanation_lists_its_limits(results):
    cells = Parsed(page(results["infeasible"])).texts["td"]
    assert {limit.element for limit in results["infeasible"].infeasibility.limits} < set(cells)


def test_rank_ratios_are_those_of_the_eigenvalues(results):
    evidence = results["feasible"]._evidence
    pairs = np.column_stack([evidence.grid.from_bus, evidence.grid.to_bus])
    small, large = np.linalg.eigvalsh(evidence.w.blocks(pairs)).T
    assert maps.rank_ratios(evidence) == pytest.approx(np.abs(small / large), abs=1e-12)
    assert maps.rank_ratios(evidence).max() > maps.RANK_ONE
    assert maps.rank_ratios(results["optimal"]._evidence).max() < maps.RANK_ONE


@pytest.mark.parametrize(
    ("status", "sections"),
    [
        ("feasible", [*PLOTS[1:], "Binding limits", LAST]),
        ("infeasible", ["Why there is no dispatch", LAST]),
        ("bound_only", [LAST]),
    ],
)
def test_a_loaded_result_gives_what_it_can(results, tmp_path, status, sections):
    results[status].save(tmp_path / "result.json")
    parsed = Parsed(page(gridbound.load(tmp_path / "result.json")))
    assert parsed.texts["h2"] == sections
    assert any("made from a saved result" in text for text in parsed.texts["p"])


@pytest.mark.parametrize("render", [page, gridbound.Result._repr_html_])
def test_text_from_users_stays_text(results, render):
    text = '</title><script>alert("&amp;")</script><img src=x>'
    result = results["infeasible"]
    limits = tuple(replace(limit, element=text) for limit in result.infeasibility.limits)
    why = replace(result.infeasibility, summary=text, limits=limits)
    result = replace(result, case=text, warnings=(text,), conventions=(text,), infeasibility=why)
    parsed = Parsed(render(result))
    assert not {"script", "img"} & {tag for tag, _ in parsed.elements}
    assert all(text in parsed.texts[tag] for tag in ("p", "li", "td"))


def test_buses_and_branches_that_are_off_are_not_drawn():
    network = gridbound.read("pglib_opf_case14_ieee")
    buses = replace(network.buses, in_service=network.buses.id != 8)
    titles = Parsed(page(gridbound.solve(replace(network, buses=buses)))).texts["title"]
    assert not any(re.search(r"bus 8\b", title) for title in titles)
    assert any(title.startswith("branch 15 from bus 7 to bus 9:") for title in titles)


def test_a_chart_of_many_points_is_small_and_keeps_its_outlier():
    def drawn(values):
        chart = Chart(Axis.counting("x", 1, len(values)), Axis.around("y", 0, 10))
        chart.dots(values, "first", "")
        return chart.figure("")

    values = np.sort(np.random.default_rng(0).random(100_000))
    plain = drawn(values)
    values[50_000] = 10
    assert len(plain) < 20_000
    assert drawn(values).count("h0") == plain.count("h0") + 1


@pytest.mark.parametrize("side", [5, 40])
def test_neighbours_are_placed_near_each_other(side):
    index = np.arange(side**2).reshape(side, side)
    start = np.r_[index[:-1].ravel(), index[:, :-1].ravel()]
    end = np.r_[index[1:].ravel(), index[:, 1:].ravel()]
    points = positions(side**2, start, end)
    lengths = np.linalg.norm(points[start] - points[end], axis=1)
    assert lengths.max() < 3 * np.ptp(points, axis=0).min() / side


@pytest.mark.parametrize(("buses", "start", "end"), [(1, [], []), (3, [], []), (4, [0, 0], [1, 1])])
def test_lone_buses_and_islands_get_places_of_their_own(buses, start, end):
    points = positions(buses, np.array(start, np.int64), np.array(end, np.int64))
    assert np.isfinite(points).all()
    assert len(np.unique(points.round(2), axis=0)) == buses
