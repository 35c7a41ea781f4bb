"""Hosts on a private network: each has its own network and mount namespaces, its own names and its own disk.

Even the switch is in a namespace of its own, so nothing is added to the machine, and all of it ends with the
processes that hold it.
"""

import subprocess
from pathlib import Path

from bus.process import ChildProcess
from tests.support.waiting import wait_until


def can_make_namespaces():
    command = ["unshare", "--net", "--mount", "ip", "link", "add", "name", "switch", "type", "bridge"]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


class Network:
    def __init__(self, folder, hosts):
        self._folder = folder
        self._addresses = {host: f"198.18.0.{number}" for number, host in enumerate(hosts, 1)}
        self._holders = {}
        self._processes = []

    def __enter__(self):
        try:
            self._build()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in reversed(self._processes):
            process.kill()

    def disk(self, host):
        """What the host sees as /var/lib."""
        return self._folder / f"{host}.disk"

    def start(self, host, command, folder="/", environment=None):
        log = self._folder / f"{host}.log"
        process = ChildProcess(host, self._within(host, command, folder), log, environment)
        self._processes.append(process)
        process.start()
        return process

    def run(self, host, *command, check=True):
        result = subprocess.run(self._within(host, command, "/"), capture_output=True, text=True, check=False)
        assert not (check and result.returncode), result.stdout + result.stderr
        return result

    def _within(self, host, command, folder):
        enter = ["nsenter", "--target", str(self._holders[host]), "--net", "--mount"]
        return [*enter, "env", f"--chdir={folder}", *map(str, command)]

    def _hold(self, name):
        command = ["unshare", "--net", "--mount", "--propagation", "private", "sleep", "infinity"]
        holder = ChildProcess(name, command, self._folder / f"{name}.log")
        self._processes.append(holder)
        holder.start()
        # Until it sleeps, entering it would mean entering the machine's own namespaces.
        wait_until(lambda: Path(f"/proc/{holder.pid}/comm").read_text() == "sleep\n")
        for kind in ("net", "mnt"):
            assert not Path(f"/proc/{holder.pid}/ns/{kind}").samefile(f"/proc/self/ns/{kind}")
        self._holders[name] = holder.pid

    def _build(self):
        names = self._folder / "hosts"
        names.write_text(
            "127.0.0.1 localhost\n" + "".join(f"{at} {host}\n" for host, at in self._addresses.items())
        )
        self._hold("switch")
        self.run("switch", "sh", "-ec", "ip link add name switch type bridge; ip link set dev switch up")
        for number, (host, address) in enumerate(self._addresses.items()):
            self._hold(host)
            self.disk(host).mkdir()
            cable = f"ip link add name port{number} type veth peer name eth0 netns {self._holders[host]}"
            self.run("switch", "sh", "-ec", f"{cable}; ip link set dev port{number} master switch up")
            wiring = f"ip link set dev lo up; ip address add {address}/24 dev eth0; ip link set dev eth0 up"
            mounts = 'mount --bind "$0" /etc/hosts; mount --bind "$1" /var/lib'
            self.run(host, "sh", "-ec", f"{wiring}; {mounts}", names, self.disk(host))
