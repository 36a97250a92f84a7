"""Rules on measures, whose combinations are too many to try."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relcsp
from relcsp.compression import ctuples
from relcsp.model.table import Table
from tests.tabulation.test_exact import problem_of

MILLIMETRES = range(300, 3001)


def test_rules_on_two_measures_stay_runs_through_the_joins():
    domains = {"w": MILLIMETRES, "h": MILLIMETRES, "model": ["roller", "roman"]}
    problem = problem_of("w * h <= CASE model WHEN 'roller' THEN 4000000 ELSE 3000000 END", domains)
    problem.require("h / w <= 2.5")
    problem.require("IF w > 2500 THEN h <= 1500")
    w, h = np.ix_(MILLIMETRES, MILLIMETRES)
    others = (2 * h <= 5 * w) & ((w <= 2500) | (h <= 1500))
    expected = sum(int((others & (w * h <= most)).sum()) for most in (4_000_000, 3_000_000))
    assert problem.count(method="cjas", memory_limit="200MB") == expected


def test_two_measures_too_wide_for_masks():
    sides = range(1, 20_001)
    expected = sum(min(10**8 // w, 20_000) for w in sides)
    assert problem_of("w * h <= 1e8", {"w": sides, "h": sides}).count(method="cjas") == expected


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("w * h * d <= 2000000", lambda w, h, d: w * h * d <= 2_000_000),
        ("2 * (w * h + h * d + w * d) > 90000", lambda w, h, d: w * h + h * d + w * d > 45_000),
        ("w * h * d BETWEEN 1e6 AND 2e6", lambda w, h, d: abs(w * h * d - 1_500_000) <= 500_000),
        ("abs(w - h) * d < 3000", lambda w, h, d: abs(w - h) * d < 3000),
    ],
)
def test_three_measures(tmp_path, rule, holds):
    domains = {"w": range(50, 200), "h": range(60, 220), "d": range(30, 200)}
    lines = [f"{name},{min(values)}..{max(values)}" for name, values in domains.items()]
    (tmp_path / "domains.csv").write_text("\n".join(["variable,value", *lines]))
    (tmp_path / "rules.sql").write_text(rule)
    problem = relcsp.read(tmp_path, max_rule=100_000)
    assert problem.count() == holds(*np.ix_(*domains.values())).sum()


def test_a_vast_domain_is_never_listed():
    problem = problem_of(
        "x < 3*1000*1000*1000 AND (x // 1000 >= 7 OR flag)", {"x": range(10**10), "flag": [0, 1]}
    )
    assert problem.count() == 2 * 3 * 10**9 - 7000


def test_a_refusal_names_the_widest_variables():
    with pytest.raises(relcsp.LimitError, match=r"too large: .* w \(100,000 values\), h .*--max-rule"):
        problem_of("sin(w * h) > 0", {"w": range(100_000), "h": range(50_000)})


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 99), st.integers(1, 30)), min_size=2, max_size=4))
def test_wide_runs_are_made_disjoint_only_where_they_overlap(runs):
    table = Table.of([[range(key + 1), range(low, low + n)] for key, low, n in runs], [3, 130])
    tuples = sorted(map(tuple, ctuples.disjoint(table).expanded().cells.T.tolist()))
    assert tuples == sorted(set(map(tuple, table.expanded().cells.T.tolist())))
