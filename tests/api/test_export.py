"""Exported files, read back by small readers of our own and solved by Clarabel."""

import re

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp

import gridbound


def solved(q, rows, constants, cones):
    """Minimise q'x with rows x + constants in the cones."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    empty = sp.csc_matrix((len(q), len(q)))
    solution = clarabel.DefaultSolver(
        empty, q, sp.csc_matrix(-rows), constants, cones, settings
    ).solve()
    assert "Solved" in str(solution.status)
    return solution.obj_val


def place(i, j):
    """Where entry (i, j) lies in a packed triangle, and its weight there."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j), 1 if i == j else 2**0.5


def sdpa_value(text):
    count, _, sizes, c, *entries = (line.split() for line in text.splitlines() if line[0] != "*")
    sizes = [int(size) for size in sizes]
    starts = np.cumsum([0] + [-n if n < 0 else n * (n + 1) // 2 for n in sizes])
    f = sp.lil_array((starts[-1], int(count[0]) + 1))
    for *indices, value in entries:
        k, block, i, j = map(int, indices)
        assert i <= j
        row, weight = (i - 1, 1) if sizes[block - 1] < 0 else place(i - 1, j - 1)
        f[starts[block - 1] + row, k] = weight * float(value)
    cones = [
        clarabel.NonnegativeConeT(-n) if n < 0 else clarabel.PSDTriangleConeT(n) for n in sizes
    ]
    return solved(np.array(c, float), f[:, 1:], -f[:, [0]].toarray().ravel(), cones)


def cbf_value(text):
    parts = [
        [line.split() for line in part.splitlines() if line[0] != "#"]
        for part in text.split("\n\n")
    ]
    head = {part[0][0]: part[1] for part in parts}
    body = {part[0][0]: part[2:] for part in parts}
    orders = [int(n) for (n,) in body.get("PSDCON", [])]
    starts = np.cumsum([int(head["CON"][0])] + [n * (n + 1) // 2 for n in orders])
    q, constants = np.zeros(int(head["VAR"][0])), np.zeros(starts[-1])
    rows = sp.lil_array((len(constants), len(q)))
    for j, value in body["OBJACOORD"]:
        q[int(j)] = value
    for i, j, value in body["ACOORD"]:
        rows[int(i), int(j)] = float(value)
    for i, value in body["BCOORD"]:
        constants[int(i)] = value
    for block, k, i, j, value in body.get("HCOORD", []):
        assert int(i) >= int(j)
        row, weight = place(int(i), int(j))
        rows[starts[int(block)] + row, int(k)] = weight * float(value)
    kinds = {
        "L=": clarabel.ZeroConeT,
        "L+": clarabel.NonnegativeConeT,
        "Q": clarabel.SecondOrderConeT,
    }
    cones = [kinds[kind](int(size)) for kind, size in body["CON"]]
    return solved(q, rows, constants, cones + [clarabel.PSDTriangleConeT(n) for n in orders])


@pytest.mark.parametrize(("suffix", "value"), [(".dat-s", sdpa_value), (".cbf", cbf_value)])
@pytest.mark.parametrize(
    ("name", "relaxation", "flags"),
    [
        ("pglib_opf_case14_ieee", "sdp", []),
        ("pglib_opf_case3_lmbd", "sdp", ["--method", "conversion"]),
        ("pglib_opf_case5_pjm", "sdp", ["--method", "conversion"]),
        ("pglib_opf_case5_pjm", "sdp", ["--single-block"]),
        ("t_case9_dcline", "soc", []),
        ("case9", "sas-dd-sdp", []),
    ],
)
def test_the_file_has_the_relaxations_value(
    command, tmp_path, suffix, value, name, relaxation, flags
):
    path = tmp_path / f"program{suffix}"
    done = command("export", name, path, "--relaxation", relaxation, "--json", *flags)
    text = path.read_text()
    scale, offset = (float(re.search(rf"{key} = (\S+)", text)[1]) for key in ("scale", "offset"))
    assert (scale, offset) == (done.json["scale"], done.json["offset"])
    expected = gridbound.bound(name, relaxation=relaxation).relaxation.objective
    assert scale * value(text) + offset == pytest.approx(expected, rel=1e-5)


def test_another_extension_is_refused(command, tmp_path):
    done = command("export", "pglib_opf_case5_pjm", tmp_path / "program.mps")
    assert (done.code, list(tmp_path.iterdir())) == (2, [])
    assert ".dat-s" in done.err
