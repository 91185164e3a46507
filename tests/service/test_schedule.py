from hypothesis import given
from hypothesis import strategies as st

from thermocast.daemon.schedule import next_step


def test_an_overrun_skips_intervals_and_counts_them():
    assert next_step(100, 230, 60) == (280, 280, 2)


@given(st.integers(0, 10**6), st.integers(0, 1000), st.integers(1, 300))
def test_the_next_step_is_never_overdue_nor_more_than_an_interval_off(start, duration, interval):
    plan = next_step(start, start + duration, interval)
    assert start + duration <= plan.earliest_s <= plan.due_s <= start + duration + interval
    assert (plan.skipped == 0) == (duration < interval)
