"""The driver, a simulated vehicle and the gateway on the fleet's own MQTT listener, with certificates."""

import asyncio
import sys
import time

import pytest

from bus.mqtt import MqttLink
from bus.server import NatsCluster
from bus.server_config import server_settings
from console.operator import Operator
from edge.drivers.interface import DriveCommand
from edge.drivers.loading import load_driver
from schemas.config.core import CoreConfig
from schemas.config.vda5050 import BrokerConfig, Vda5050Config
from schemas.config.vehicle import VehicleConfig
from schemas.messages.status import State, Status
from schemas.places import EVERYONE
from schemas.vda5050.channel import Publication
from security.identity import Identity
from security.keystore import Keystore
from sim.fleet import found
from sim.vda5050 import run_vehicle
from tests.support.vda5050 import LoggedBase, check_against_standard, crossing, waypoints
from tests.support.waiting import until

pytestmark = pytest.mark.realtime


@pytest.fixture
def plant(tmp_path):
    keystore = Keystore.create(tmp_path / "keys")
    keystore.sign_site(found(crossing(), [CoreConfig(name="agv", start=(0, 0, 0))], "ideal").site)
    roles = {"agv": ["vehicle", "vda5050"], "maker": ["vda5050"], "gate": ["gateway"], "eye": ["observer"]}
    for name, granted in roles.items():
        keystore.enrol(name, roles=granted)
    with NatsCluster(tmp_path / "nats", 1, lambda: server_settings(keystore), mqtt=True) as cluster:
        yield keystore, cluster, f"mqtts://127.0.0.1:{cluster.mqtt_ports[0]}"


async def test_the_driver_carries_on_after_the_broker_restarts(plant, tmp_path):
    keystore, cluster, url = plant
    options = {"broker": url, "manufacturer": "acme", "serial_number": "a.1", "version": 3}
    body = LoggedBase({"name": "agv", "start": (0, 0, 0), "log": tmp_path / "poses"})
    config = Vda5050Config(**options, keystore=keystore.enclave("maker"))
    vehicle = asyncio.create_task(run_vehicle(config, VehicleConfig(), body))
    driver = load_driver("vda5050", options | {"keystore": keystore.enclave("agv")})
    released = ()

    async def drive_until(condition):
        def tick():
            readings = driver.read(time.monotonic())
            driver.drive(DriveCommand(released=released))
            return condition(readings) and readings

        return await until(tick, 60)

    await driver.start()
    try:
        await drive_until(lambda readings: not readings.progress.committed)
        released = waypoints((0, 0), (1, 0))
        await drive_until(lambda readings: readings.odometry and readings.odometry.speed_m_s)
        cluster.servers[0].kill()
        readings = await drive_until(lambda readings: readings.faults)
        assert readings.faults[0].startswith(f"no link to the MQTT broker {url}")
        assert readings.progress.committed
        cluster.servers[0].start()
        readings = await drive_until(lambda readings: readings.progress[:2] == (1, False))
        assert readings.fix.pose.x == pytest.approx(1, abs=0.1) and not readings.faults
        vehicle.cancel()
        await drive_until(lambda readings: readings.faults == ("the vehicle's connection is OFFLINE",))
    finally:
        vehicle.cancel()
        await driver.close()


async def test_a_member_without_the_role_is_told_why_it_has_no_link(plant):
    keystore, _, url = plant
    link = MqttLink(
        BrokerConfig(broker=url), "eye", ["uagv/#"], tls=Identity(keystore.enclave("eye")).tls_context
    )
    link.start()
    await until(lambda: link.problem != "no answer yet")
    await link.close()
    assert link.problem.startswith("it refused") and not link.connects


async def test_the_gateway_uses_the_fleets_own_listener_and_leaves_a_retained_order_alone(plant, shared_data):
    keystore, cluster, url = plant
    tls = Identity(keystore.enclave("maker")).tls_context
    master, heard = MqttLink(BrokerConfig(broker=url), "master", ["vda5050/v3/#"], tls=tls), []
    master.start()
    await until(lambda: master.connected)
    master.publish(Publication("vda5050/v3/giveway/agv/order", b"old", retain=True, qos=1))
    await until(master.take)
    options = ["--nats", cluster.urls[0], "--mqtt-port", str(cluster.mqtt_ports[0]), "--vda-version", "3"]
    words = ["-m", "console", "gateway", "--keystore", keystore.enclave("gate"), *options]
    gateway = await asyncio.create_subprocess_exec(sys.executable, *words)
    try:
        async with Operator(Identity(keystore.enclave("agv")), cluster.urls).joined() as vehicle:

            def report():
                vehicle.bus.publish(EVERYONE, Status(time.time(), state=State.IDLE, located=True))
                heard.extend(master.take())

            await until(lambda: sum(m.topic.endswith("/state") for m in heard) >= 2, 60, report)
            assert not any(b"VALIDATION_FAILURE" in message.payload for message in heard)
            master.publish(Publication("vda5050/v3/giveway/agv/order", b"new"))
            await until(lambda: any(b"VALIDATION_FAILURE" in m.payload for m in heard), 60, report)
    finally:
        gateway.terminate()
        await master.close()
    assert await gateway.wait() == 0
    ours = [message for message in heard if not message.topic.endswith("/order")]
    assert check_against_standard(shared_data, ours) == {"state", "connection", "factsheet", "visualization"}


async def test_a_users_broker_takes_a_password_from_a_file_as_windows_saves_it(tmp_path):
    users = {"authorization": {"users": [{"user": "me", "password": "größe 1"}]}}
    with NatsCluster(tmp_path, 1, lambda: users, mqtt=True) as cluster:
        for password, problem in [("größe 1", ""), ("other", "it refused the connection: Not authorized")]:
            (tmp_path / "password").write_text(f"{password}\r\n", encoding="utf-16")
            address = f"127.0.0.1:{cluster.mqtt_ports[0]}"
            config = BrokerConfig(broker=address, username="me", password_file=tmp_path / "password")
            link = MqttLink(config, "test", ["uagv/#"])
            link.start()
            await until(lambda link=link: link.problem != "no answer yet")
            assert link.problem == problem
            await link.close()
