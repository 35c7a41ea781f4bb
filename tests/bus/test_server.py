import socket
import subprocess
import sys

import pytest

from bus.server import NatsCluster, find_nats_server
from schemas.errors import InputError
from tests.support.processes import children_of, still_running
from tests.support.waiting import wait_until

pytestmark = pytest.mark.realtime

PARENT = """
import pathlib, sys
from bus.server import NatsCluster
with NatsCluster(pathlib.Path(sys.argv[1]), size=2) as cluster:
    cluster.servers[0].freeze()
    print(flush=True)
    input()
"""


def test_servers_die_with_a_killed_parent_even_when_frozen(tmp_path):
    command = [sys.executable, "-c", PARENT, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = children_of(parent.pid)
        parent.kill()
    assert len(children) == 4
    wait_until(lambda: not still_running(children))


def test_the_wheel_serves_when_path_has_no_server(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert b"nats-server" in subprocess.check_output([find_nats_server(), "--version"])


def test_the_mqtt_listener_accepts_a_client_in_a_folder_with_an_awkward_name(tmp_path):
    connect = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01a"
    with (
        NatsCluster(tmp_path / 'größe "$HOME" \\ #', mqtt=True) as cluster,
        socket.create_connection(("127.0.0.1", cluster.mqtt_ports[0]), timeout=30) as client,
    ):
        client.sendall(connect)
        assert client.recv(4) == b"\x20\x02\x00\x00"


def test_a_server_that_cannot_start_says_why(tmp_path):
    with (
        pytest.raises(InputError, match="unknown field"),
        NatsCluster(tmp_path, settings=lambda: {"nonsense": 1}),
    ):
        pass
