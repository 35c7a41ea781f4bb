"""The real ledger and workers under seeded random faults. benchmarks/quorum.py runs many more seeds."""

from collections import Counter

import pytest

from edge.jobs.ledger_writer import LedgerWriter
from schemas.messages.job import JobState
from tests.support.hostile import run_jobs


def test_every_accepted_job_ends_exactly_once():
    checkers = filter(None, map(run_jobs, range(24)))
    ends = Counter(end.state for checker in checkers for end in checker.ends.values())
    assert ends[JobState.DONE] > 150
    assert ends.keys() == {JobState.DONE, JobState.FAILED, JobState.CANCELLED}


def test_a_chair_that_did_not_wait_for_a_majority_would_be_caught(monkeypatch):
    monkeypatch.setattr(LedgerWriter, "tell", lambda writer, *post: writer._outbox.send(*post))
    with pytest.raises(AssertionError, match=r"job \d+ (was|ended)|contradicts"):
        for seed in range(60):
            run_jobs(seed)
