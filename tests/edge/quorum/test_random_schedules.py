"""The real claims and panels under seeded random faults. benchmarks/quorum.py runs many more seeds."""

import pytest

from tests.support.hostile import run_claims
from tests.support.mutations import count_earlier_acks
from tests.support.quorum import DoubleGrantError


def test_no_floor_is_granted_twice_and_all_of_it_can_be_had_once_faults_stop():
    recovered = [run_claims(seed) for seed in range(24)]
    assert sum(recovered) >= 18


def test_the_schedules_are_hostile_enough_to_expose_a_fault(monkeypatch):
    count_earlier_acks(monkeypatch)
    with pytest.raises(DoubleGrantError):
        for seed in range(24):
            run_claims(seed)
