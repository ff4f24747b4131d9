"""Weights as people bring them: headed squares, tables of links, and distances."""

import io

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from scipy import sparse

import spreg_lmx as lmx

from ..cases import labelled
from .reading import kept_weights, read

pytestmark = pytest.mark.filterwarnings("error::spreg_lmx.DataWarning")

N, RNG = 60, np.random.default_rng(0)
POINTS = RNG.random((N, 2))
FAR = np.linalg.norm(POINTS - POINTS[:, None], axis=2)
NEAR = 1 / (FAR + np.diag([np.inf] * N))
W = NEAR * np.isin(FAR.argsort().argsort(), range(1, 6))
W /= W.sum(axis=1, keepdims=True)
X = RNG.normal(size=N)
Y = X + np.linalg.solve(np.eye(N) - 0.8 * W, RNG.normal(size=N))
EXPECTED = read(lmx.CrossSection(Y, X), W)["error"].statistic

FROM_ONE = list(range(1, N + 1))
MIXED = (1 + RNG.permutation(N)).tolist()
CODES = [1001 + 2 * i for i in MIXED]
NAMES = [f"St. {i}'s Vale" for i in MIXED]
V = [f"V{i}" for i in FROM_ONE]


def section(ids, rows=slice(None), **options):
    frame = pd.DataFrame({"id": ids, "x": X, "y": Y}).iloc[rows]
    return lmx.CrossSection.from_formula("y ~ x", frame, unit="id", **options)


def assert_read(model, w):
    assert_allclose(read(model, w)["error"].statistic, EXPECTED, 1e-10)


def links(ids, headers=("from", "to", "weight"), w=W):
    i, j = np.nonzero(w)
    columns = np.array(ids)[i], np.array(ids)[j], w[i, j]
    return pd.DataFrame(dict(zip(headers, columns, strict=False)))


@pytest.mark.parametrize(
    ("ids", "index", "columns"),
    [
        (CODES, None, CODES),
        (CODES, CODES, None),
        (CODES, FROM_ONE, CODES),
        (CODES, CODES, V),
        (MIXED, MIXED, V),
        (MIXED, MIXED, [f"X{i}" for i in MIXED]),
        (CODES, CODES, [f"X{i}" for i in CODES]),
        (NAMES, NAMES, [f"St..{i}.s.Vale" for i in MIXED]),
        (FROM_ONE, None, FROM_ONE),
        (FROM_ONE, FROM_ONE, None),
        (sorted(CODES), None, V),
        (V, None, V),
        ([i - 1 for i in MIXED], None, [i - 1 for i in MIXED]),
    ],
)
def test_a_square_may_have_its_ids_on_one_axis_or_none(ids, index, columns):
    w = pd.DataFrame(W, index, columns)
    assert_read(section(ids), w)
    assert_read(section(ids), pd.read_csv(io.StringIO(w.to_csv()), index_col=0))
    assert_read(lmx.CrossSection(Y, X), w)


def test_respelled_headers_may_stand_in_any_order():
    w = pd.DataFrame(W, CODES, [f"X{i}" for i in CODES])
    assert_read(section(CODES), w[sorted(w.columns)])
    assert_read(section(V, np.argsort(V)), pd.DataFrame(W, columns=V))


def test_made_up_headers_go_by_position_beside_other_weights():
    w, w_error = labelled(W, CODES), pd.DataFrame(W, columns=V)
    results = lmx.lm_classic(section(CODES), w, w_error=w_error, tests="error")
    assert_allclose(results["error"].statistic, EXPECTED)


def test_a_square_that_cannot_be_paired_has_a_way_out():
    w = pd.DataFrame(W, CODES, NAMES)
    with pytest.raises(ValueError, match="w.columns = w.index"):
        read(section(CODES), w)
    w.columns = w.index
    assert_read(section(CODES), w)
    text = w.to_csv(header=False, index=False)
    with pytest.raises(ValueError, match="header=None"):
        read(lmx.CrossSection(Y, X), pd.read_csv(io.StringIO(text)))
    assert_read(lmx.CrossSection(Y, X), pd.read_csv(io.StringIO(text), header=None))


@pytest.mark.parametrize("ids", [FROM_ONE, CODES, NAMES])
def test_a_table_of_links_is_read(ids):
    table = links(ids)
    mixed = table.sample(frac=1, random_state=0)
    for w in (
        table,
        mixed[["weight", "to", "from"]].assign(km=1.0),
        mixed.astype({"to": str}),
        pd.read_csv(io.StringIO(mixed.to_csv())),
        links(ids, (" Source", "TARGET", "w")),
        table.set_index(["from", "to"]),
        Graph.from_sparse(sparse.csr_array(W), ids).adjacency,
    ):
        assert_read(section(ids), w)
    assert_read(lmx.CrossSection(Y, X), table)
    assert "table of links" in read(section(ids), table).notes[0]


def test_shuffled_links_list_their_units_in_sorted_order():
    assert_read(lmx.CrossSection(Y, X), links(FROM_ONE).sample(frac=1, random_state=0))


def test_links_without_weights_count_one():
    found = kept_weights(section(CODES), links(CODES, ("from", "to")))
    np.testing.assert_array_equal(found, W > 0)
    assert "counts 1" in read(section(CODES), links(CODES, ("from", "to"))).notes[0]


def test_an_island_is_a_link_to_itself():
    table = links(FROM_ONE).query("`from` != 7 and to != 7")
    with pytest.raises(ValueError, match="frame: 7.*link to itself of weight 0"):
        read(section(FROM_ONE), table)
    table = pd.concat([table, pd.DataFrame({"from": [7], "to": 7, "weight": 0})])
    others = np.arange(N) != 6
    rows, cut = lmx.kept_sample(section(FROM_ONE), table)
    assert_allclose(cut.sparse.toarray(), (W * np.outer(others, others))[rows][:, rows])


def test_pairs_that_are_listed_once_are_doubted():
    both = 1.0 * (W + W.T > 0)
    once = links(FROM_ONE, w=np.triu(both))
    with pytest.warns(lmx.DataWarning, match="both directions.*ends swapped"):
        read(section(FROM_ONE), once)
    twice = pd.concat([once, once.rename(columns={"from": "to", "to": "from"})])
    np.testing.assert_array_equal(kept_weights(section(FROM_ONE), twice), both)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (links(FROM_ONE, ("a", "b", "c")), "'from', 'to' and 'weight'.*from_adjacency"),
        (links(FROM_ONE, ("from", "to", "km")), "which of 'km'.*A distance is no"),
        (links(FROM_ONE).iloc[[0, 0, 5]], r"the link \(1, \d+\) more than once"),
        (links(FROM_ONE).replace({"to": {1: np.nan}}), "lacks one end"),
        (links(FROM_ONE).assign(weight=np.nan), "NaN or inf"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        read(section(FROM_ONE), table)


def test_each_period_may_have_its_own_table():
    frame = pd.DataFrame({"id": CODES, "x": X, "y": Y})
    frame = pd.concat([frame.assign(t=0), frame.assign(t=1, y=Y[::-1], x=X**2)])
    panel = lmx.Panel.from_formula("y ~ x", frame, unit="id", time="t")
    found = read(panel, {0: links(CODES), 1: links(CODES, w=W.T)})
    expected = read(panel, [labelled(W, CODES), labelled(W.T, CODES)])
    assert_allclose(found["error"].statistic, expected["error"].statistic)


@pytest.mark.parametrize(
    "far", [FAR, FAR**2, FAR / FAR.sum(axis=1, keepdims=True), np.ceil(6 * FAR)]
)
def test_distances_are_doubted(far):
    with pytest.warns(lmx.DataWarning, match="matrix of distances.*1 / d"):
        read(lmx.CrossSection(Y, X), far)
    with pytest.warns(lmx.DataWarning, match="w_error looks like a matrix of dist"):
        read(lmx.CrossSection(Y, X), W, w_error=far)


@pytest.mark.parametrize(
    "near", [NEAR, np.exp(-FAR / 9), 1 + 0 * FAR, RNG.uniform(1, 2, (N, N))]
)
def test_full_weights_are_not_doubted(near):
    """The last three obey the triangle inequality, as distances do."""
    notes = read(lmx.CrossSection(Y, X), near * (1 - np.eye(N))).notes
    assert not any("distances" in note for note in notes)


@pytest.mark.parametrize("rows", [np.s_[:-1], np.s_[5:-9], np.s_[:]])
def test_ids_from_one_against_weights_from_zero(rows):
    w = labelled(W)
    with pytest.raises(ValueError, match="numbered from 0.*subtract 1") as refusal:
        read(section(FROM_ONE, rows), w)
    assert "drop" not in str(refusal.value)
    if rows.stop:
        with pytest.warns(lmx.DataWarning, match="no unit 0.*subtract 1 from the ids"):
            read(section(FROM_ONE, rows, missing="drop"), w)
    mended = read(section(np.arange(N), rows, missing="drop"), w)
    expected = read(section(CODES, rows, missing="drop"), labelled(W, CODES))
    assert_allclose(mended["error"].statistic, expected["error"].statistic)


def test_ids_from_zero_against_weights_from_one():
    with pytest.warns(lmx.DataWarning, match="no unit 60.*add 1 to the ids"):
        read(section(np.arange(N), np.s_[1:], missing="drop"), labelled(W, FROM_ONE))


def test_a_frame_that_rightly_lacks_unit_zero():
    """Dependence bears the ids out. Without any, weights cut to the frame do."""
    read(section(np.arange(N), np.s_[1:], missing="drop"), labelled(W))
    frame = pd.DataFrame({"id": range(N), "x": X, "y": X[::-1]})[1:]
    model = lmx.CrossSection.from_frame(frame, "y", "x", "id", missing="drop")
    with pytest.warns(lmx.DataWarning, match="exactly the frame's units"):
        read(model, labelled(W))
    read(model, labelled(W[1:, 1:], range(1, N)))


def test_ordered_categories_sort_by_their_codes():
    ids = pd.Categorical(NAMES, NAMES, ordered=True)
    assert_read(section(ids), W)
    assert_read(section(ids, np.argsort(NAMES)), W)


def test_categories_in_the_order_of_the_alphabet_sort_by_their_labels():
    assert_read(section(pd.Categorical(map(str, FROM_ONE), ordered=True)), W)


@pytest.mark.parametrize("square", [False, True])
def test_weights_as_a_spreadsheet_saves_them(square):
    w = pd.DataFrame(W, CODES, CODES) if square else links(CODES)

    def stored(text, **options):
        return pd.read_csv(
            io.StringIO(text), index_col=0 if square else None, **options
        )

    text = ",\n".join([*w.to_csv(index=square).splitlines(), "," * w.shape[1]])
    assert_read(section(CODES), stored(text))
    text = w.to_csv(index=square, sep=";")
    with pytest.raises(ValueError, match="sep=';'"):
        read(section(CODES), stored(text))
    text = text.replace(".", ",")
    with pytest.raises(TypeError, match="holds '0,.*decimal="):
        read(section(CODES), stored(text, sep=";"))
    assert_read(section(CODES), stored(text, sep=";", decimal=","))
