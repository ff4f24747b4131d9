"""Every kind of weights, and what is wrong with some."""

import numpy as np
import pytest
from libpysal import weights
from libpysal.graph import Graph
from scipy import sparse

import spreg_lmx as lmx

from ..cases import UNITS, assert_same, draw, labelled, noted, ring, says

W, OTHER = ring(), ring(seed=1)
Y, X = draw()
DATA = lmx.CrossSection(Y, X)
IDS = [f"u{i}" for i in np.random.default_rng(3).permutation(UNITS)]
POINTS = np.random.default_rng(4).random((UNITS, 2))


def split_entries(matrix):
    """Store each weight as two halves, beside explicit zeros on the diagonal."""
    rows, columns = np.tile(np.nonzero(matrix + np.eye(len(matrix))), 2)
    return sparse.coo_array((matrix[rows, columns] / 2, (rows, columns)))


WITH_IDS = {
    "W": labelled,
    "WSP": lambda matrix, ids: labelled(matrix, ids).to_WSP(),
    "Graph": lambda matrix, ids: Graph.from_W(labelled(matrix, ids)),
}
KINDS = {
    **{name: lambda m, make=make: make(m, IDS) for name, make in WITH_IDS.items()},
    **{
        name: getattr(sparse, name)
        for layout in ("csr", "csc", "coo", "lil", "dok")
        for name in (f"{layout}_matrix", f"{layout}_array")
    },
    "bare WSP": lambda matrix: weights.WSP(sparse.csr_matrix(matrix)),
    "repeated entries": split_entries,
    "Fortran array": np.asfortranarray,
    "list": np.ndarray.tolist,
}


def assert_right(w, matrix):
    """Compare the classic error and lag tests with the textbook's dense formulas."""
    x, y = np.column_stack([np.ones(UNITS), X]), Y.ravel()
    m = np.eye(UNITS) - x @ np.linalg.pinv(x)
    u = m @ y
    variance, trace = u @ u / UNITS, np.trace(matrix @ (matrix + matrix.T))
    spill = m @ matrix @ (y - u)
    error = u @ matrix @ u / variance / np.sqrt(trace)
    lag = u @ matrix @ y / variance / np.sqrt(trace + spill @ spill / variance)
    results = lmx.lm_classic(DATA, w, tests=["error", "lag"])
    assert [r.statistic for r in results.values()] == pytest.approx([error, lag], 1e-9)
    return results


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_serves_as_w_and_as_w_error(kind):
    assert assert_right(KINDS[kind](W), W).notes == ()
    assert_same(
        lmx.lm_standardized(DATA, W, w_error=KINDS[kind](OTHER)),
        lmx.lm_standardized(DATA, W, w_error=OTHER),
    )


@pytest.mark.parametrize("dtype", [bool, "uint8", int, "float32"])
@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
def test_binary_weights_are_used_as_given(dtype, wrap):
    results = assert_right(wrap((W > 0).astype(dtype)), 1.0 * (W > 0))
    assert noted(results, "w is not row-standardized")


@pytest.mark.parametrize("transform", ["b", "r"])
def test_nearest_neighbours_follow_their_transform(transform):
    w = weights.KNN(POINTS, k=4, silence_warnings=True)
    w.transform = transform
    matrix = w.full()[0]
    assert (matrix != matrix.T).any()
    assert_right(w, matrix)
    assert_right(Graph.build_knn(POINTS, k=4).transform(transform), matrix)


@pytest.mark.parametrize("kind", ["W", "Graph", "csr_array"])
@pytest.mark.parametrize(("islands", "count"), [([29], "1 island "), ([0, 7], "2 isl")])
def test_islands_are_kept_and_counted(kind, islands, count):
    matrix = W.copy()
    matrix[islands] = 0
    (note,) = assert_right(KINDS[kind](matrix), matrix).notes
    assert note.startswith(f"w has {count}")
    assert noted(lmx.lm_classic(DATA, W, w_error=matrix), f"w_error has {count}")


@pytest.mark.parametrize("kind", WITH_IDS)
def test_w_error_is_put_in_the_order_of_w(kind):
    order = np.argsort(IDS)
    w_error = WITH_IDS[kind](OTHER[order][:, order], sorted(IDS))
    assert_same(
        lmx.lm_standardized(DATA, labelled(W, IDS), w_error=w_error),
        lmx.lm_standardized(DATA, W, w_error=OTHER),
    )


def test_w_error_carries_the_error_and_w_the_lag():
    both = lmx.lm_classic(DATA, W, w_error=OTHER)
    assert both["lag"] == lmx.lm_classic(DATA, W)["lag"]
    assert both["error"] == lmx.lm_classic(DATA, OTHER)["error"]


def test_w_error_numbered_from_zero_goes_by_position_with_a_note():
    results = lmx.lm_classic(DATA, labelled(W, IDS), w_error=labelled(OTHER))
    assert_same(results, lmx.lm_classic(DATA, W, w_error=OTHER))
    assert noted(results, "matched by position")


def test_w_error_for_other_units_is_refused():
    with pytest.raises(ValueError, match="w has 30 units but w_error has 29"):
        lmx.lm_classic(DATA, W, w_error=ring(29))
    with pytest.raises(ValueError, match="only in w_error: 'elsewhere'"):
        w_error = labelled(OTHER, ["elsewhere", *IDS[1:]])
        lmx.lm_classic(DATA, labelled(W, IDS), w_error=w_error)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_weights_that_are_not_finite_are_named(bad):
    matrix = W.copy()
    matrix[4, 5] = bad
    with pytest.raises(ValueError) as refusal:
        lmx.lm_classic(DATA, labelled(matrix, IDS))
    says(refusal, "w has NaN or inf", repr(IDS[4]), "Replace")
    with pytest.raises(ValueError, match="w_error has NaN or inf in the row of unit 4"):
        lmx.lm_classic(DATA, W, w_error=matrix)


def test_a_diagonal_is_refused_with_advice_that_works():
    kernel = weights.Kernel(POINTS, k=4)
    graph = Graph.from_W(kernel)
    for w in (kernel, graph, kernel.sparse, kernel.full()[0]):
        with pytest.raises(ValueError) as refusal:
            lmx.lm_classic(DATA, w)
        says(refusal, "non-zero diagonal", "unit 0, 1", "weights.fill_diagonal(w, 0)")
        says(refusal, "assign_self_weight(0)", "setdiag(0)")
    cleared = kernel.full()[0] * (1 - np.eye(UNITS))
    assert_right(weights.fill_diagonal(kernel, 0), cleared)
    assert_right(graph.assign_self_weight(0), cleared)


@pytest.mark.parametrize(
    ("w", "message"),
    [
        (None, "libpysal W, WSP or Graph.*got NoneType"),
        ("queen.gal", "got str"),
        (W[1:], "must be square; got shape \\(29, 30\\)"),
        (W[0], "must be square"),
        ([[0, 1], [1]], "rows of w differ in length"),
        (W + 0j, "must hold real numbers"),
        (1e-200 * W, "outside the limits of 1e-50 and 1e50"),
        (1e200 * W, "outside the limits"),
        (0 * W, "every weight is zero"),
        (np.ma.masked_greater(W, 0.4), "NaN or inf"),
        (ring(29), "w has 29 units but the data have 30 rows"),
    ],
)
def test_what_cannot_be_weights_is_refused(w, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lmx.lm_classic(DATA, w)


def test_a_result_that_stands_alone_keeps_the_notes():
    result = lmx.moran_exact(DATA, 2 * W)
    assert result.notes == lmx.lm_classic(DATA, 2 * W).notes
    assert "not row-standardized" in str(result)
