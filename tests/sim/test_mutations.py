"""The simulator's checkers must notice the two faults that the protocol's rules exist to prevent."""

import pytest

from schemas.messages.mcm import Install
from sim.trial import Trial
from tests.support.mutations import answer_after_sealing, count_earlier_acks

SEEDS = range(12)


def run_watching(simulation, duration_s):
    simulation.run_until(lambda: simulation.violations, duration_s)
    return simulation.violations


def slow_network(site, seed):
    """Acks to withdrawn claims arrive after the same floor has been claimed again."""
    simulation = Trial(site, vehicles=10, seed=seed).set_up()
    simulation.run(2)
    simulation.network.max_delay_s, simulation.network.duplication = 3.0, 0.5
    return run_watching(simulation, 40)


def split_during_a_change(site, seed):
    """One vehicle is left with a sealed witness and two that were down: a majority of the old panel."""
    simulation = Trial(site, vehicles=10, seed=seed).set_up()
    network, (*_, sealed, first, second) = simulation.network, simulation.atlas.site.districts[0].panel
    everyone, old = frozenset(simulation.hosts), frozenset({sealed, first, second})

    def split(sender, message):
        if isinstance(message, Install) and not network.cuts:
            new = frozenset(witness.name for witness in message.panel.witnesses) - old
            network.cuts = [(everyone - new, new), (new, everyone - new), (old, old)]

    simulation.run(2)
    network.taps.append(split)
    for name in first, second:
        simulation.crash(name)
    assert simulation.run_until(lambda: network.cuts, 10)
    for name in first, second:
        simulation.restart(name)
    return run_watching(simulation, 40)


@pytest.mark.parametrize(
    ("mutate", "scenario"),
    [(count_earlier_acks, slow_network), (answer_after_sealing, split_during_a_change)],
)
def test_a_run_that_is_safe_fails_with_the_mutation(mutate, scenario, monkeypatch, tmp_path):
    hall = tmp_path / "hall.map"
    hall.write_text("type octile\nheight 9\nwidth 9\nmap\n" + ".........\n" * 9)
    mutate(monkeypatch)
    seed = next(
        seed for seed in SEEDS if any("was granted floor" in text for text in scenario(str(hall), seed))
    )
    monkeypatch.undo()
    assert scenario(str(hall), seed) == []
