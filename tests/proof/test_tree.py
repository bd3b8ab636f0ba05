import json
import pickle

import numpy as np
import pytest
from grids import scaled_load
from proof import exact

import gridbound
from gridbound.network import Grid, Problem
from gridbound.proof import tree
from gridbound.proof.certificate import Certificate

CASE = "pglib_opf_case3_lmbd__api"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tree") / "proof.json"
    return gridbound.solve(CASE, effort="global", certificate=path, threads=1), path


def test_a_tree_is_accepted_in_any_layout(solved, tmp_path):
    result, path = solved
    document = json.loads(path.read_text())
    assert result.status == "optimal" and len(document["tree"]) > 1
    (tmp_path / "indented.json").write_text(json.dumps(document, indent=1), "utf-16")
    (tmp_path / "windows.json").write_text(path.read_text(), newline="\r\n")
    (tmp_path / "joined.json").write_text(path.read_text().replace(",\n", ","))
    for proof in (result, pickle.loads(pickle.dumps(result)), document, *tmp_path.iterdir(), path):
        verdict = gridbound.verify(CASE, proof)
        assert verdict.lower_bound == result.lower_bound
        assert verdict.upper_bound == result.proved_upper_bound > result.lower_bound
    assert exact.check(gridbound.read(CASE), document)


def test_a_tree_with_a_long_point_is_still_read_by_lines(solved, tmp_path):
    text = solved[1].read_text().replace('"v_re": [', '"v_re": [' + " " * 2**17)
    (path := tmp_path / "long.json").write_text(text)
    assert not isinstance(Certificate.read(path).tree, tuple)
    assert gridbound.verify(CASE, path).upper_bound == solved[0].proved_upper_bound


def move_threshold(document):
    """Widen the part of a leaf that stands alone on one side of the first split."""
    split, following = document["tree"][:2]
    split["at"] += -0.3 if "split" in following else 0.3


def raise_claim(document):
    """Go a millionth beyond what the leaves prove, which is a little more than they claim."""
    refusal = gridbound.verify(CASE, document | {"lower_bound": document["lower_bound"] * 1.00005})
    document["lower_bound"] = float(refusal.message.split("prove only ")[1]) * 1.000001


DAMAGE = {
    "last leaf removed": (lambda d: d["tree"].pop(), "lacks a leaf"),
    "first split removed": (lambda d: d["tree"].pop(0), "after its last leaf"),
    "leaf added": (lambda d: d["tree"].append(d["tree"][-1]), "after its last leaf"),
    "no nodes": (lambda d: d["tree"].clear(), "lacks a leaf"),
    "threshold moved": (move_threshold, "prove only"),
    "claim raised": (raise_claim, "prove only"),
    "called empty": (lambda d: d["tree"][-1].update(empty=True), "prove only"),
    "called infeasible": (
        lambda d: d.update(status="infeasible", lower_bound=None, upper_bound=None, point=None),
        "do not prove",
    ),
}
MALFORMED = {
    "no such row": (lambda d: d["tree"][0].update(row=99), "row 99, which this case lacks"),
    "negative row": (lambda d: d["tree"][0].update(row=-1), "which this case lacks"),
    "no such quantity": (lambda d: d["tree"][0].update(split="x"), "must name one of"),
    "text": (lambda d: d["tree"][0].update(at="1"), "numbers only"),
    "no node": (lambda d: d["tree"].insert(1, []), "a node of its tree must"),
    "too deep": (lambda d: d.update(tree=d["tree"][:1] * 10_001), "splits deep"),
}


@pytest.mark.parametrize("kind", DAMAGE | MALFORMED)
def test_a_damaged_tree_is_rejected_with_the_cause(solved, kind):
    document, (damage, cause) = json.loads(solved[1].read_text()), (DAMAGE | MALFORMED)[kind]
    damage(document)
    assert cause in gridbound.verify(CASE, document).message
    assert kind in MALFORMED or not exact.check(gridbound.read(CASE), document)


@pytest.mark.parametrize(("kept", "cause"), [(0.5, "JSON"), (1, "cut short")])
def test_a_file_that_is_cut_short_is_rejected(solved, tmp_path, kept, cause):
    text = solved[1].read_text().removesuffix("]}\n")
    (tmp_path / "short.json").write_text(text[: int(kept * len(text))])
    assert cause in gridbound.verify(CASE, tmp_path / "short.json").message


LAYOUTS = {
    "no commas": lambda text: text.replace("]}},\n", "]}}\n"),
    "a comma too many": lambda text: text.replace("\n]}", ",\n]}"),
    "two claims": lambda text: '{"lower_bound": 1e9, ' + text[1:],
    "true for a version": lambda text: text.replace('_version": 2', '_version": true'),
    "a tree in format 1": lambda text: text.replace('_version": 2', '_version": 1'),
    "a second claim after the tree": lambda text: text.replace("\n]}", '\n], "lower_bound": 1e9}'),
}


@pytest.mark.parametrize("kind", LAYOUTS)
def test_no_file_says_one_thing_by_lines_and_another_as_json(solved, tmp_path, kind):
    (tmp_path / "odd.json").write_text(LAYOUTS[kind](solved[1].read_text()))
    assert not gridbound.verify(CASE, tmp_path / "odd.json")


def test_a_tree_for_a_cheaper_case_is_rejected(solved):
    assert not gridbound.verify(scaled_load(CASE, 0.999), solved[1])


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_of_any_tree_cover_each_point_once(seed):
    rng, grid = np.random.default_rng(seed), Grid.build(gridbound.read(CASE), Problem())
    low, high = tree.ranges(grid)
    quantities = rng.choice(len(low), 3, replace=False)

    def grown(depth):
        if depth == 0 or (depth < 4 and rng.random() < 0.3):
            return [tree.Leaf(None)]
        k = rng.choice(quantities)
        at = low[k] + rng.uniform(-0.2, 1.2) * (high[k] - low[k])
        return [tree.Split(k, at), *grown(depth - 1), *grown(depth - 1)]

    parts = np.array([tree.ranges(part) for part, _ in tree.leaves(grid, grown(5))])
    for point in rng.uniform(low, high, (50, len(low))):
        assert ((parts[:, 0] <= point) & (point <= parts[:, 1])).all(axis=1).sum() == 1
