import json
import math
import os
import shlex
import subprocess
import sys
from itertools import pairwise

import pytest

from sim.trial import Trial, has_failed


def test_the_same_seed_gives_the_same_trace_whatever_the_hash_seed(tmp_path):
    def trace(seed, hash_seed):
        path = tmp_path / f"{seed}-{hash_seed}"
        words = f"sim warehouse --vehicles 6 --duration 45 --loss 0.2 --faults --jobs 2 --seed {seed}"
        environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
        subprocess.run(
            [sys.executable, "-m", "console", *words.split(), "--trace", path], check=True, env=environment
        )
        return path.read_bytes()

    assert trace(1, 1) == trace(1, 2) != trace(2, 1)


def test_the_trace_bears_out_the_summary_and_the_vehicles_limits(giveway, shared_data, tmp_path):
    site, path = shared_data / "grids/warehouse_small.map", tmp_path / "trace"
    code, out, _ = giveway(
        "sim", site, "--vehicles", 20, "--duration", 60, "--loss", 0.2, "--trace", path, "--json"
    )
    summary, (head, *lines) = json.loads(out), map(json.loads, path.read_text().splitlines())
    frames = [line for line in lines if "poses" in line]
    assert (code, summary["vehicles"], summary["collisions"], summary["deadlocks"]) == (0, 20, 0, 0)
    assert summary["jobs_done"] == sum("done" in line for line in lines) >= 15
    assert [frame["t"] for frame in frames] == [step / 10 for step in range(601)]
    for name, size in head["vehicles"].items():
        assert size == {"length": 0.7, "width": 0.6}
        moves = list(pairwise(frame["poses"][name] for frame in frames))
        speeds = [math.dist(before[:2], after[:2]) / 0.1 for before, after in moves]
        assert max(speeds) < 1.002
        assert max(abs(after - before) for before, after in pairwise(speeds)) < 0.104
        assert max(abs(math.remainder(after[2] - before[2], math.tau)) for before, after in moves) < 0.158


@pytest.mark.parametrize("seed", range(8))
def test_faults_cost_time_and_nothing_else(seed):
    site, loss = ("warehouse", "four-loops")[seed % 2], (0.1, 0.3, 0.5)[seed % 3]
    trial = Trial(site, 5, duration=60, loss=loss, faults=True, seed=seed, jobs=2, settle=600)
    simulation = trial.set_up()
    result = trial.run(simulation)
    assert not has_failed(result), (trial.command(), simulation.referee.findings, result["violations"])


def test_the_baseline_is_safe_until_faults_come_and_a_failure_prints_its_replay(giveway):
    words = ["sim", "four-loops", "--vehicles", 6, "--duration", 90, "--policy", "hello-ack", "--json"]
    code, out, _ = giveway(*words)
    assert (code, json.loads(out)["collisions"]) == (0, 0)
    assert json.loads(out)["jobs_done"] >= 6
    runs = (giveway(*words, "--faults", "--seed", seed) for seed in range(10))
    code, out, error = next(run for run in runs if json.loads(run[1])["collisions"])
    assert code == 1
    assert giveway(*shlex.split(error.rpartition("To replay: giveway ")[2]), "--json")[:2] == (1, out)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("four-loops --vehicles 200", "four-loops: too many vehicles"),
        ("nowhere.map", "nowhere.map: no such file"),
        ("warehouse --people 2", "--sensors full"),
        ("warehouse --duration 1 --trace /nowhere/trace", "/nowhere/trace"),
    ],
)
def test_bad_input_gets_one_message(giveway, words, cause):
    code, out, error = giveway("sim", *words.split(), "--json")
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert cause in error
