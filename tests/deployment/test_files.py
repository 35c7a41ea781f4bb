"""The files in deploy/, judged by the programs that will read them."""

import subprocess

import pytest
import yaml

from console.deployment.host_folders import FILES

UNITS = sorted((FILES / "systemd").iterdir())


def run(*command, folder=None):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stderr


def read(name):
    return yaml.safe_load((FILES / name).read_text())


def test_systemd_accepts_the_units(program):
    assert "giveway" not in run(program("systemd-analyze"), "verify", *UNITS)


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_systemd_rates_each_unit_as_hardened(program, unit):
    run(program("systemd-analyze"), "security", "--offline=true", "--threshold=25", unit)


def test_every_alert_rule_has_a_test_and_passes_it(program):
    run(program("promtool"), "test", "rules", "alerts_test.yml", folder=FILES / "prometheus")
    rules = {rule["alert"] for rule in read("prometheus/alerts.yml")["groups"][0]["rules"]}
    cases = [case for test in read("prometheus/alerts_test.yml")["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == rules


def test_the_compose_file_runs_every_host_of_the_example(giveway, tmp_path):
    (tmp_path / "example.yaml").write_text(giveway("deploy", "example")[1])
    assert giveway("deploy", "make", "warehouse", tmp_path / "example.yaml", tmp_path / "fleet")[0] == 0
    services = read("compose.yaml")["services"]
    for host in (tmp_path / "fleet/hosts").iterdir():
        command, folder = services[host.name]["command"], services[host.name].get("working_dir", "/")
        words = command.split() if isinstance(command, str) else command
        first_path = next(word.rpartition("=")[2] for word in words if "/" in word)
        path = tmp_path / (FILES / folder / first_path).relative_to("/")
        assert path.is_relative_to(host)
        assert path.exists()
