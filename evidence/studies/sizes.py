"""Both tails of the refined, conditional and Durbin tests on hard designs."""

from itertools import product

import numpy as np
from joblib import Parallel, delayed

from spreg_lmx.suite._catalog import CLASSIC, STANDARDIZED, opg, pvalues
from spreg_lmx.suite._selection import obstacle

from ..tables import Table
from ._hard_designs import FRESH, tails_of
from ._settings import generator

LAWS = ("normal", "lognormal", "heteroskedastic", "AR(1)")
PLAIN = ("error", "lag")
OPG, REFINED = opg()._replace(refine=True), STANDARDIZED._replace(refine=True)
# The tests of each null model, its truth, and an alternative for each test.
GIVEN = [
    (["wx"], {}, [{"wx": 0.5}]),
    (["error_given_lag", "wx_given_lag"], {"lag": 0.5}, [{"error": 0.4}, {"wx": 0.7}]),
    (
        ["lag_given_error", "wx_given_error", "common_factor"],
        {"error": 0.5},
        [{"lag": 0.25}, {"wx": 0.6}, {"wx": 0.6}],
    ),
]
CONDITIONAL = [test for tests, _, _ in GIVEN for test in tests]


def _rates(design, family, tests, y):
    """Return percentages by (form, test, tail); an undefined draw does not reject."""
    tests = [test for test in tests if not obstacle(design.data, family, test)]
    rates = {}
    for test, outcome in design.outcomes(y, family, tests).items():
        forms = {family.name: outcome._replace(refined=None)}
        if family.refine:
            forms[f"refined {family.name}"] = outcome
        for form, each in forms.items():
            for tail in tails_of(test):
                rates[form, test, tail] = 100 * np.mean(
                    pvalues(test, each, tail) <= 0.05
                )
    return rates


def simulate(design, law, draws):
    """Return the rejection rates of true nulls and, for normal errors, the powers."""
    rng = generator(f"{design!r}, {law}")
    y = design.responses(law, draws, rng)
    sizes, powers = {}, {}
    for family in (CLASSIC, OPG):
        sizes |= _rates(design, family, PLAIN, y)
    if law in LAWS[:2]:  # cheap, and held to a narrower band
        sizes |= _rates(design, REFINED, PLAIN, design.responses(law, 3 * draws, rng))
    families = (CLASSIC, OPG) if law == "normal" else (OPG,)
    for tests, truth, alternatives in GIVEN:
        y = design.responses(law, draws, rng, **truth)
        for family in families:
            sizes |= _rates(design, family, tests, y)
        if law != "normal":
            continue
        for (test, more), sign in product(
            zip(tests, alternatives, strict=True), (1, -1)
        ):
            signed = {name: sign * value for name, value in more.items()}
            y = design.responses(law, draws // 4, rng, **truth, **signed)
            tail = tails_of(test)[0 if sign > 0 else -1]
            for family in families:
                rates = _rates(design, family, [test], y)
                form = "classic" if family == CLASSIC else "refined opg"
                powers[form, test, sign] = rates.get((form, test, tail))
    return sizes, powers


def _summary(found, draws):
    def row(label, form, tests, laws, *bands):
        rates = np.array(
            [
                rate
                for (_, law), (sizes, _) in found.items()
                for (its_form, test, _), rate in sizes.items()
                if its_form == form and test in tests and law in laws
            ]
        )
        shares = [f"{np.mean((a <= rates) & (rates <= b)):.0%}" for a, b in bands]
        return [label, len(rates), f"{rates.min():.1f} to {rates.max():.1f}", *shares]

    bands = (4, 6), (3.5, 6.5), (3, 7), (2.5, 7.5)
    rows = [
        ("Plain: classic", "classic", PLAIN, LAWS),
        ("Plain: OPG", "opg", PLAIN, LAWS),
        ("Plain: OPG, refined", "refined opg", PLAIN, LAWS),
        ("Plain: standardized", "standardized", PLAIN, LAWS),
        ("Plain: standardized, refined", "refined standardized", PLAIN, LAWS),
        ("The same, normal errors", "refined standardized", PLAIN, LAWS[:1]),
        (
            "Conditional and Durbin: classic, normal errors",
            "classic",
            CONDITIONAL,
            LAWS,
        ),
        ("Conditional and Durbin: OPG", "opg", CONDITIONAL, LAWS),
        ("Conditional and Durbin: OPG, refined", "refined opg", CONDITIONAL, LAWS),
    ]
    return Table(
        "How often a 5% test rejects a true null, in percent. A cell is a design, an "
        f"error law, a test and a tail, with {draws:,} draws ({3 * draws:,} for the "
        "standardized tests, which get only normal and lognormal errors). In the "
        "conditional tests the other term is 0.5.",
        ["Tests", "Cells", "Range", *(f"In {a:g}-{b:g}" for a, b in bands)],
        [row(*each, *bands) for each in rows],
    )


def _cell(rates, form, test):
    tails = [rates.get((form, test, tail)) for tail in tails_of(test)]
    return "" if None in tails else " / ".join(f"{rate:.1f}" for rate in tails)


def _details(found):
    columns = [("refined standardized", test) for test in PLAIN]
    columns += [("refined opg", test) for test in (*PLAIN, *CONDITIONAL)]
    return Table(
        "The refined cells, right tail / left tail. The first two columns are "
        "standardized, and the others OPG.",
        ["Design", "Errors", *(f"`{test}`" for _, test in columns)],
        [
            [design.name, law, *(_cell(sizes, *column) for column in columns)]
            for (design, law), (sizes, _) in found.items()
        ],
    )


def _powers(found, draws):
    def cell(sizes, powers, test):
        held = [sizes.get(("classic", test, tail), np.inf) for tail in tails_of(test)]
        forms = ["refined opg"]
        if 3 <= min(held) <= max(held) <= 7:
            forms.append("classic")
        return "; ".join(
            " / ".join(f"{powers[form, test, sign]:.0f}" for form in forms)
            for sign in (1, -1)
        )

    alternatives = {
        t: a for ts, _, more in GIVEN for t, a in zip(ts, more, strict=True)
    }
    listed = "; ".join(
        f"`{test}`, {name} {value}"
        for test, more in alternatives.items()
        for name, value in more.items()
    )
    return Table(
        f"Power in percent, refined OPG / classic, in {draws // 4:,} draws of normal "
        "errors: against a positive alternative; then a negative one. A signed test is "
        "one-sided. The classic figure stands only where its size is within 3-7% in "
        f"each tail. The alternatives add or subtract: {listed}.",
        ["Design", *(f"`{test}`" for test in CONDITIONAL)],
        [
            [design.name, *(cell(*both, test) for test in CONDITIONAL)]
            for (design, law), both in found.items()
            if law == "normal"
        ],
    )


def run(quick, designs=FRESH, draws=4000, n_jobs=-1):
    if quick:
        designs, draws, n_jobs = designs[::5], 20, 1
    cases = [(d, law) for d in designs for law in LAWS if d.effects or law != "AR(1)"]
    results = Parallel(n_jobs)(delayed(simulate)(*case, draws) for case in cases)
    found = dict(zip(cases, results, strict=True))
    return [_summary(found, draws), _details(found), _powers(found, draws)]
