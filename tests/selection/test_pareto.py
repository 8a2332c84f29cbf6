import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcgsearch.selection.pareto import front_around, hypervolume, pareto

POINTS = st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=1)


@given(POINTS)
def test_the_front_covers_every_point_and_none_of_itself(points):
    def covers(one, other):
        return one[0] <= other[0] and one[1] >= other[1]

    front = pareto(points, tuple)
    assert all(any(covers(member, other) for member in front) for other in points)
    assert all(sum(covers(other, member) for other in front) == 1 for member in front)


@given(POINTS)
def test_a_further_point_never_lowers_the_hypervolume(points):
    assert hypervolume(points, 0, 100) >= hypervolume(points[1:], 0, 100) - 1e-9


def test_hypervolume_is_score_times_decades():
    assert hypervolume([(10, 0.7), (100, 0.9)], 0.5, 1000) == pytest.approx(0.2 * 2 + 0.2 * 1)


@given(POINTS)
def test_a_winner_stays_on_the_front_and_what_covers_it_is_set_apart(points):
    points = [list(point) for point in points]
    winner = points[0]
    front, ahead = front_around(winner, points, tuple)
    assert any(member is winner for member in front)
    assert all(cost <= winner[0] and score >= winner[1] for cost, score in ahead)
    assert bool(ahead) == any(c <= winner[0] and s >= winner[1] for c, s in points[1:])
