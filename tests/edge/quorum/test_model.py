"""The Spin models hold within their bounds, and each mutation breaks them."""

import pytest

from model.check import BROKEN, SAFE, verify


@pytest.fixture(autouse=True)
def tools(program):
    program("spin")
    program("cc")


@pytest.mark.parametrize("check", SAFE, ids=" ".join)
def test_the_rules_hold(check):
    verdict = verify(check, optimise=True)
    assert not verdict.violated
    assert verdict.states > 10_000


@pytest.mark.parametrize("check", BROKEN, ids=" ".join)
def test_a_mutation_breaks_them(check):
    assert verify(check).violated
