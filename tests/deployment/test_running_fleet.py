"""The example fleet, installed from its generated folders onto hosts that are network namespaces.

Each service is started by the command in its unit. One story, since starting the fleet is what takes time.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sysconfig
import time
from urllib.parse import urlencode

import pytest

from console.deployment.host_folders import FILES
from tests.conftest import unavailable
from tests.support.namespaces import Network, can_make_namespaces

pytestmark = pytest.mark.realtime

AGENTS = ("agv1", "agv2", "agv3")
DESK = "desk"


def eventually(condition, timeout_s=90):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"still not so after {timeout_s} s"
        time.sleep(0.5)
    return result


class Site:
    def __init__(self, network, out, roots):
        self.network, self.out, self._roots = network, out, roots
        self.services = {}

    def config(self, host):
        return self._roots / host / "etc/giveway"

    def install_and_start(self, host):
        root = self._roots / host
        self.network.run(host, "env", f"DESTDIR={root}", self.out / "hosts" / host / "install.sh")
        (service,) = (self.config(host) / "services").read_text().split()
        instance = re.search(r"(?<=@)[^.]*|$", service)[0]
        unit = (root / "etc/systemd/system" / service.replace(f"@{instance}", "@")).read_text()
        command = re.search(r"^ExecStart=(.*)", unit, re.M)[1].replace("%i", instance)
        if options := re.search(r"^EnvironmentFile=/(.*)", unit, re.M):
            name, value = shlex.split((root / options[1]).read_text())[0].split("=", 1)
            command = command.replace(f"${name}", value)
        self.services[host] = self.network.start(host, command.split(), self.config(host))

    def get(self, host, port, path):
        """Empty unless it answers with success."""
        url = f"http://127.0.0.1:{port}{path}"
        return self.network.run(host, "curl", "-sf", "--noproxy", "*", "-m", "10", url, check=False).stdout

    def query(self, expression):
        answer = self.get("prometheus", 9090, f"/api/v1/query?{urlencode({'query': expression})}")
        return json.loads(answer)["data"]["result"] if answer else []

    def value(self, expression):
        return next((float(series["value"][1]) for series in self.query(expression)), None)

    def submit(self, vehicle, pick, drop):
        operator = "--keystore", self.out / "keystore/enclaves/operator", "--nats", "nats-1,nats-2,nats-3"
        self.network.run(DESK, "giveway", "job", "submit", pick, drop, "--vehicle", vehicle, *operator)

    def metric(self, host, name):
        line = re.search(rf"^giveway_agent_{re.escape(name)} (.*)", self.get(host, 9464, "/metrics"), re.M)
        return float(line[1]) if line else None


@pytest.fixture
def site(giveway, program, tmp_path, monkeypatch):
    for name in ("unshare", "nsenter", "ip", "curl", "prometheus", "promtool"):
        program(name)
    if not can_make_namespaces():
        unavailable("making network namespaces needs root")
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    assert giveway("deploy", "make", "warehouse", FILES / "fleet.yaml", tmp_path / "out")[0] == 0
    hosts = sorted(folder.name for folder in (tmp_path / "out/hosts").iterdir())
    with Network(tmp_path, [*hosts, DESK]) as network:
        site = Site(network, tmp_path / "out", tmp_path / "roots")
        for host in hosts:
            site.install_and_start(host)
        yield site


def test_a_deployed_fleet_does_jobs_is_monitored_and_survives_a_lost_disk(site, tmp_path):
    old_copy = shutil.copytree(site.out, tmp_path / "old", symlinks=True)
    assert "has its witnesses" in site.network.run(DESK, "giveway", "deploy", "found", site.out).stdout
    assert "founded before" in site.network.run(DESK, "giveway", "deploy", "found", old_copy).stdout
    assert not (old_copy / "founder/state").exists()

    site.submit("agv1", "P2", "P1")
    site.submit("agv3", "P6", "P5")
    check_doctor(site)
    check_metrics(site)
    eventually(lambda: site.value('sum(giveway_agent_jobs_total{outcome="done"})') == 2)
    check_dashboard_and_rules(site)
    assert "founder" not in eventually(lambda: site.get("observer", 8080, "/api/v1/alerts"))

    site.services["nats-1"].kill()
    check_reinstalled_host(site, "agv2")
    site.submit("agv2", "P4", "P3")
    eventually(lambda: site.metric("agv2", 'jobs_total{outcome="done"}') == 1)
    assert site.value('sum(giveway_fleet_alerts_raised_total{kind=~".*impact|off_lane"}) or vector(0)') == 0


def check_doctor(site):
    eventually(lambda: site.get("agv2", 9464, "/readyz"))
    report = json.loads(site.network.run("agv2", "giveway", "doctor", site.config("agv2"), "--json").stdout)
    mine = [check for check in report["checks"] if check["part"] == "agent agv2"]
    kinds = ["configuration", "state", "certificate", "site", "bus", "bus", "bus", "clock", "sensors"]
    assert [(check["check"], check["level"]) for check in mine] == [(kind, "ok") for kind in kinds]
    assert "running agent" in mine[-1]["text"]


def check_metrics(site):
    for host, port in (("agv1", 9464), ("observer", 8080)):
        text = eventually(lambda host=host, port=port: site.get(host, port, "/metrics"))
        result = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (0, "")


def check_dashboard_and_rules(site):
    eventually(lambda: site.value("sum(up)") == len(AGENTS) + 1)
    panels = json.loads((FILES / "grafana/dashboards/giveway.json").read_text())["panels"]
    for expression in (target["expr"] for panel in panels for target in panel["targets"]):
        expression = expression.replace("$__rate_interval", "1m").replace("$__range", "1h")
        assert eventually(lambda expression=expression: site.query(expression), 30), expression
    exposed = site.get("agv1", 9464, "/metrics") + site.get("observer", 8080, "/metrics")
    for name in re.findall(
        r"giveway_(?:agent|fleet|observer)_\w+", (FILES / "prometheus/alerts.yml").read_text()
    ):
        assert f"# TYPE {name.removesuffix('_bucket')} " in exposed


def check_reinstalled_host(site, host):
    """The same folder goes onto an empty disk, which can sit only on a later panel."""
    epoch = 'panel_epoch{district="main"}'
    before = eventually(lambda: site.metric(host, epoch))
    site.services[host].kill()
    shutil.rmtree(site.network.disk(host) / "giveway")
    site.install_and_start(host)
    assert eventually(lambda: site.metric(host, epoch)) > before
