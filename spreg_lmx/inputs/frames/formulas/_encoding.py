"""Factors become columns: dummies by formulaic's contrasts, and their products."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from ...._stored import Stored
from ...._typing import Array, Sparse
from ._syntax import INTERCEPT, Term, label
from ._values import Cells, check_cells

MOST_CROSSED = 8  # categorical factors in one term


@dataclass(frozen=True)
class Product(Stored):
    """Some columns: each product of one column from each of some factors.

    A categorical factor has a coding, which is a matrix with a row for each level.
    """

    factors: Term
    codings: tuple[Sparse | None, ...]
    names: tuple[str, ...]

    def columns(self, values: Mapping[str, Array]) -> Array:
        """Multiply out each factor's numbers, n x k, or positions among its levels."""
        result: Any = None
        for code, coding in zip(self.factors, self.codings, strict=True):
            own = values[code]
            if coding is not None:
                absent, own = own < 0, coding[own.clip(0)].toarray()
                own[absent] = np.nan
            if result is not None:  # the first factor's columns run fastest
                with np.errstate(invalid="ignore", over="ignore"):
                    own = (own[:, :, None] * result[:, None]).reshape(len(own), -1)
            result = own
        return result


def is_categorical(cells: Cells) -> bool:
    return cells.ndim == 1 and cells.dtype == "category"


def products(
    terms: Sequence[Term], values: Mapping[str, Cells]
) -> list[tuple[Term, Product]]:
    """Return the products that each term gives, unless their columns are too many."""
    codings: dict[tuple[str, bool], tuple[Sparse | None, list[str]]] = {}
    scoped = _scoped(terms, {c for c in values if is_categorical(values[c])})
    widths = []
    for _, factors in scoped:
        for code, reduced in set(factors) - codings.keys():
            codings[code, reduced] = _coding(values[code], label(code), reduced)
        widths.append(prod(len(codings[factor][1]) for factor in factors))
    check_cells(len(next(iter(values.values()))), sum(widths), "It")
    found = []
    for term, factors in scoped:
        matrices, names = zip(*(codings[factor] for factor in factors), strict=True)
        joined = tuple(":".join(each[::-1]) for each in product(*names[::-1]))
        found.append((term, Product(tuple(c for c, _ in factors), matrices, joined)))
    return found


def _scoped(
    terms: Sequence[Term], categorical: set[str]
) -> list[tuple[Term, list[tuple[str, bool]]]]:
    """Say which factors of each term go without their base level, for full rank.

    formulaic decides that, here on two rows that stand in for the data.
    """
    import pandas as pd
    from formulaic import Formula
    from formulaic.parser import types

    real = [term for term in terms if term != INTERCEPT]
    most = max((len(categorical.intersection(term)) for term in real), default=0)
    if most > MOST_CROSSED:
        raise ValueError(
            f"A term crosses {most} factors, and the limit is {MOST_CROSSED}. Absorb "
            "their crossing after a bar, as in 'y ~ x | a^b'."
        )
    if not most or (INTERCEPT in terms and all(len(term) == 1 for term in real)):
        return [(term, [(code, code in categorical) for code in term]) for term in real]
    keys = {c: f"v{j}" for j, c in enumerate({c for term in real for c in term})}
    codes = {key: code for code, key in keys.items()}
    stand_in = {keys[c]: ["a", "b"] if c in categorical else [0.0, 1.0] for c in keys}
    factors = {c: types.Factor(keys[c], eval_method="lookup") for c in keys}
    factors["1"] = types.Factor("1", eval_method="literal")
    formula = Formula([types.Term(map(factors.get, term)) for term in terms])
    structure = formula.get_model_matrix(pd.DataFrame(stand_in)).model_spec.structure
    return [
        (term, [(codes[f.factor.expr], f.reduced) for f in scoped.factors])
        for term, (_, parts, _) in zip(terms, structure, strict=True)
        for scoped in parts
        if scoped.factors
    ]


def _coding(cells: Cells, name: str, reduced: bool) -> tuple[Sparse | None, list[str]]:
    """Return a factor's coding, if it is categorical, and the names of its columns."""
    import pandas as pd
    from formulaic.transforms import encode_contrasts

    if not is_categorical(cells):
        return None, [name] if cells.ndim == 1 else [f"{name}[{c}]" for c in cells]
    reduced = reduced and cells.attrs.get("spans_intercept", True)
    if reduced and cells.attrs.get("logical"):
        return sparse.csr_array([[0.0], [1.0]]), [name]
    levels = cells.cat.categories
    coded = encode_contrasts(
        pd.Series(pd.Categorical.from_codes(np.arange(len(levels)), levels)),
        cells.attrs.get("contrasts"),
        levels=levels.tolist(),
        reduced_rank=reduced,
        output="sparse",
    )
    about = coded.__formulaic_metadata__
    form = (about.format_reduced if reduced else None) or about.format
    names = [form.format(name=name, field=field) for field in about.column_names]
    return sparse.csr_array(coded.__wrapped__, dtype=float), names
