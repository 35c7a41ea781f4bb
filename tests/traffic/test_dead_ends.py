"""Dead ends with stations along them, where whoever gives way has few places to go."""

import pytest

from tests.support.floors import Scene, drawn

seeds = pytest.mark.parametrize(("seed", "loss"), [(0, 0.0), (1, 0.3)])

LONG = drawn("""
  C
  .
  .
B................Y.........Z
  .
  .
  A
""")

STAR = drawn("""
      P
      .
      .
      .
      N
Q....WXE....R
""")


@seeds
def test_a_vehicle_hears_who_waits_for_it_from_beyond_earshot(seed, loss):
    scene = Scene(LONG, "AY", seed, loss=loss)
    scene.send(a="Z", y="Z")
    scene.until(lambda: scene.status("a").reason == "letting y out of a dead end")
    scene.until(lambda: "a" in scene.agent("y").vehicle.peers.waiters, 2)


@seeds
@pytest.mark.parametrize(("starts", "goals"), [("ENWX", "WPER"), ("WENX", "QNWP"), ("NEWX", "RXNW")])
def test_a_vehicle_that_backs_away_into_a_dead_end_is_not_waited_for(starts, goals, seed, loss):
    Scene(STAR, starts, seed, loss=loss).trips(**dict(zip(starts.lower(), goals, strict=True)), limit_s=150)


@seeds
def test_a_vehicle_that_is_hemmed_in_on_a_junction_makes_another_back_off(seed, loss):
    site = drawn("      P\n      .\n      .\n      .\n      N\nQ....WXE")
    Scene(site, "NWEX", seed, loss=loss).trips(n="P", w="N", e="X", x="E", limit_s=150)
