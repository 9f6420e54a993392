"""What HiGHS reports is taken for a proof only when it is one."""

import math

import pytest

from waveplane.algorithms.linear import Programme, rounded_up


def at_least(total, coefficient=1.0, cost=1.0, upper=math.inf):
    programme = Programme()
    variables = programme.variables(2, cost, upper=upper, integer=True)
    programme.put(programme.rows(1, total), variables, coefficient)
    return programme


def test_an_optimum_and_an_infeasible_programme():
    assert (at_least(2.5).solve(60).bound, at_least(3, upper=1).solve(60).bound) == (3, math.inf)


@pytest.mark.parametrize("coefficient", [1e-13, 1e16, math.nan])
def test_a_coefficient_that_highs_would_not_keep_proves_nothing(coefficient):
    found = at_least(1e-3, coefficient).solve(60)
    assert (found.values, found.bound, found.optimal) == (None, -math.inf, False)


def test_a_small_coefficient_does_not_make_a_programme_infeasible():
    assert at_least(1e-3, 1e-10).solve(60).bound <= 1e7


def test_an_unbounded_programme_has_no_bound():
    assert at_least(1, cost=-1).solve(60).bound == -math.inf


@pytest.mark.parametrize(("lower", "bound"), [(0, 0), (1, math.inf)])
def test_a_programme_without_variables_is_judged_by_its_rows(lower, bound):
    programme = Programme()
    programme.rows(1, lower)
    assert programme.solve(60).bound == bound


def test_an_unknown_option_is_not_ignored():
    with pytest.raises(ValueError, match="solvr"):
        at_least(1).solve(60, solvr="ipm")


def test_rounding_allows_for_an_error_that_grows_with_the_bound():
    bounds = (3.0000001, 3.001, 5000.00001, 1e9)
    assert list(map(rounded_up, bounds)) == [3, 4, 5000, 10**9]
