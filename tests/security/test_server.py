"""What a NATS server on loopback enforces, with the configuration that we generate."""

import asyncio
import json
import ssl
import threading
import time
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta

import nats.errors
import paho.mqtt.client as mqtt
import pytest

from bus.connection import CONNECTION_ERRORS, Connection
from bus.mqtt import MqttLink
from bus.process import LOOPBACK, ChildProcess, free_ports
from bus.secure import SecureBus
from bus.server import NatsCluster, find_nats_server
from bus.server_config import ServerAddress, server_settings, write_server_config
from bus.server_keeper import keep_server
from bus.subjects import ANY
from schemas.config.vda5050 import BrokerConfig
from schemas.messages.cam import Cam
from schemas.vda5050.channel import MAX_MESSAGE_BYTES, Publication
from security.identity import Identity
from security.keystore import Keystore
from security.signatures import as_pem, key_as_pem
from tests.support.security import AN_INSTANT_IN_DAYS, STOP, apply_policy, guest_of, small_site
from tests.support.waiting import until

pytestmark = pytest.mark.realtime

MAIN = "giveway.v1.main."


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def serve(keystore, tmp_path, stack):
    def start(size=1, anonymous=False, **options):
        cluster = NatsCluster(
            tmp_path / "nats", size, lambda: server_settings(keystore, anonymous), **options
        )
        return stack.enter_context(cluster)

    return start


@pytest.fixture
def member(stack):
    async def join(urls, folder, *topics):
        heard, revoked, sites = [], [], []
        bus = SecureBus(
            urls, Identity(folder), lambda *pair: heard.append(pair), revoked.append, sites.append
        )
        bus.heard, bus.revoked, bus.sites = heard, revoked, sites
        bus.subscribe(topics)
        await bus.start()
        stack.push_async_callback(bus.close)
        await until(lambda: bus.link.connected)
        await bus.link.flush(30)
        return bus

    return join


async def connect(url, context, errors):
    async def ignore(message):
        pass

    connection = Connection(url, ignore, lambda error: errors.append(str(error)))
    try:
        await connection.open("test", context)
    except BaseException:
        await connection.abort()
        raise
    return connection


async def is_admitted(url, context):
    try:
        await (await connect(url, context, [])).abort()
    except CONNECTION_ERRORS:
        return False
    return True


async def refused_of(url, folder, publish=(), subscribe=()):
    """Which of these subjects the server objects to. The last is always refused, and marks the end."""
    errors = []
    connection = await connect(url, Identity(folder).tls_context(), errors)
    for subject in subscribe:
        await connection.client.subscribe(MAIN + subject)
    for subject in [*publish, "end"]:
        await connection.client.publish(MAIN + subject, b"")
    await until(lambda: any(f'{MAIN}end"' in error for error in errors))
    await connection.abort()
    return [one for one in [*publish, *subscribe] if any(f'"{MAIN}{one}"' in error for error in errors)]


def context_for(keystore, folder, certificate=None, key=None):
    context = ssl.create_default_context(cafile=keystore.public.folder / "identity_ca.cert.pem")
    if certificate:
        (folder / "chain.pem").write_bytes(as_pem(certificate) + key_as_pem(key))
        context.load_cert_chain(folder / "chain.pem")
    return context


async def test_only_a_standing_member_s_certificate_is_admitted(keystore, serve, tmp_path):
    replaced = Identity(keystore.enrol("c")).tls_context()
    keystore.revoke("c")
    keystore.revoke("b")
    stranger = Identity(Keystore.create(tmp_path / "other").enrol("a")).tls_context()
    stranger.load_verify_locations(keystore.public.folder / "identity_ca.cert.pem")
    contexts = {
        "member": Identity(keystore.enclave("a")).tls_context(),
        "enrolled again": Identity(keystore.enrol("c")).tls_context(),
        "its earlier key": replaced,
        "revoked": Identity(keystore.enclave("b")).tls_context(),
        "expired": Identity(keystore.enrol("d", days=AN_INSTANT_IN_DAYS)).tls_context(),
        "foreign CA": stranger,
        "no certificate": context_for(keystore, tmp_path),
    }
    (url,) = serve().urls
    assert [case for case in contexts if await is_admitted(url, contexts[case])] == [
        "member",
        "enrolled again",
    ]


async def test_a_keystore_with_no_members_admits_nobody(keystore, serve):
    for name in ("a", "b", "desk"):
        keystore.revoke(name)
    assert not await is_admitted(serve().urls[0], Identity(keystore.enclave("a")).tls_context())


async def test_the_server_enforces_each_role_s_subjects(keystore, serve):
    picky = {"publish": ["cam"], "deny_publish": ["cam.t1_1"], "subscribe": ["cam.t0_0"]}
    apply_policy(keystore, roles={"picky": picky})
    for name, role in {"eye": "observer", "gate": "gateway", "p": "picky"}.items():
        keystore.enrol(name, [role])
    (url,) = serve().urls

    async def check(name, may_publish, may_not_publish, may_read, may_not_read):
        asked = [*may_publish, *may_not_publish], [*may_read, *may_not_read]
        assert await refused_of(url, keystore.enclave(name), *asked) == [*may_not_publish, *may_not_read]

    forbidden = ["cam.t0_0.b", "cmd.to-b.a", "remove.all.a"]
    await check("a", ["cam.t0_0.a"], forbidden, ["cmd.to-a.*"], ["cmd.to-b.*", "status.all.*", ">"])
    await check("desk", ["cmd.to-a.desk", "remove.all.desk"], ["mcm.all.desk"], ["cam.*.*"], ["mcm.*.*"])
    await check("eye", ["trust.all.eye"], ["cam.t0_0.eye", "cmd.all.eye"], ["status.all.*"], ["cmd.all.*"])
    await check("gate", ["cmd.to-a.gate"], ["cmd.all.gate", "remove.all.gate"], [], ["reply.to-desk.*"])
    await check("p", ["cam.t0_1.p"], ["cam.t1_1.p"], ["cam.t0_0.*"], ["cam.*.*"])


async def test_in_permissive_mode_the_server_still_binds_a_sender_to_its_name(keystore, serve):
    apply_policy(keystore, mode="permissive")
    asked = ["cmd.all.a", "cam.t0_0.b"], ["status.all.*"]
    assert await refused_of(serve().urls[0], keystore.enclave("a"), *asked) == ["cam.t0_0.b"]


async def test_a_guest_is_held_to_its_ceiling_and_its_ca_to_its_own_fleet(keystore, serve, tmp_path):
    guest = guest_of(keystore, tmp_path / "acme", v="vehicle", boss="operator")
    (url,) = serve().urls
    asked = ["cmd.to-v@acme.boss@acme", "cmd.to-a.boss@acme", "jobreq.ledger.boss@acme"]
    assert await refused_of(url, guest.enclave("boss"), asked) == asked[1:]
    asked = ["cmd.to-a.desk", "cmd.to-v@acme.desk"]
    assert await refused_of(url, keystore.enclave("desk"), asked) == asked[1:]
    assert await refused_of(url, guest.enclave("v"), ["mcm.d-1.v@acme"], ["mcm.all.*"]) == ["mcm.all.*"]
    # The very user that the server has for our operator, certified by the guest's CA.
    key = Identity(keystore.enclave("desk")).key
    certificate = guest.identity_ca.certify_member("desk", key.public_key(), datetime.now(UTC) + timedelta(1))
    assert not await is_admitted(url, context_for(keystore, tmp_path, certificate, key))


async def test_a_written_cluster_carries_traffic_and_a_member_is_no_route(keystore, member, stack, tmp_path):
    ports = free_ports(4)
    servers = [ServerAddress(f"hub{n}", LOOPBACK, ports[n], ports[n + 2]) for n in range(2)]
    for path in write_server_config(keystore, tmp_path / 'größe "$HOME" \\', servers):
        process = ChildProcess("nats", [find_nats_server(), "-c", path], tmp_path / f"{path.parent.name}.log")
        process.start()
        stack.callback(process.kill)
    a = await member([f"nats://{LOOPBACK}:{ports[0]}"], keystore.enclave("a"), ("cam", ANY))
    b = await member([f"nats://{LOOPBACK}:{ports[1]}"], keystore.enclave("b"))
    await until(lambda: a.heard, each_time=lambda: b.publish("t0_0", Cam(x=1)))
    assert a.heard[0] == ("b", Cam(x=1))
    _, writer = await asyncio.open_connection(
        LOOPBACK, ports[2], ssl=Identity(keystore.enclave("a")).tls_context()
    )
    await until(lambda: "not pinned" in (tmp_path / "hub0.log").read_text())
    writer.transport.abort()


async def test_publish_takes_every_change_to_hosts_that_cannot_see_the_keystore(
    keystore, exported, serve, member, giveway, tmp_path
):
    keystore.enrol("c")
    late, cluster = exported("c"), serve(2)
    a = await member(cluster.urls, exported("a"), ("cmd", "all"))
    b = await member(cluster.urls, exported("b"))
    backup = keystore.public.folder.joinpath("bulletin.pb").read_bytes()
    keystore.renew("a", days=900)
    keystore.sign_site(small_site(2, nodes=9000))
    apply_policy(keystore, protection={"cmd": "ENCRYPT"})
    nats_option = "--nats", ",".join(cluster.urls)
    code, text, _ = await asyncio.to_thread(giveway, "keystore", "revoke", keystore.folder, "b", *nats_option)
    assert code == 0 and "up to date: a\n" in text
    assert (a.revoked, b.revoked, [site.revision for site in a.sites]) == (["b"], ["b"], [2])
    assert a.expires_at_s > time.time() + 800 * 86_400
    cluster.reload()
    await until(lambda: "Authorization Violation" in b.link.last_error)
    c = await member(cluster.urls, late)
    await until(lambda: c.revoked == ["b"] and c.sites)
    desk = await member(cluster.urls, keystore.enclave("desk"))
    await until(lambda: a.heard, each_time=lambda: desk.publish("all", STOP))
    keystore.public.folder.joinpath("bulletin.pb").write_bytes(backup)
    code, _, error = await asyncio.to_thread(giveway, "keystore", "publish", keystore.folder, *nats_option)
    assert code == 2 and "must be an old copy" in error


async def test_a_kept_server_follows_enrolment_and_expiry(keystore, member, stack, tmp_path):
    ports, done = free_ports(2), threading.Event()
    url, servers = f"nats://{LOOPBACK}:{ports[0]}", [ServerAddress("hub", LOOPBACK, *ports)]
    options = lambda: write_server_config(keystore, tmp_path / "nats", servers)[0], lambda: not done.is_set()
    keeper = threading.Thread(target=keep_server, args=(keystore, *options))
    keeper.start()
    stack.callback(keeper.join)
    stack.callback(done.set)
    a = await member([url], keystore.enclave("a"))
    await member([url], keystore.enrol("c"))
    # A client that does not leave by itself.
    connection = await connect(url, Identity(keystore.enclave("b")).tls_context(), [])
    keystore.renew("b", days=2 / 86_400)
    await until(connection.closed.is_set)
    assert time.time() > keystore.member("b").not_after_s
    await connection.abort()
    await until(lambda: a.link.connected)


@pytest.mark.parametrize("anonymous", [True, False])
async def test_mqtt_clients_reach_vda_5050_topics_only(keystore, serve, stack, anonymous):
    keystore.enrol("gate", ["gateway"])
    cluster, granted, heard = serve(anonymous=anonymous, mqtt=True), [], []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    if not anonymous:
        client.tls_set_context(Identity(keystore.enclave("gate")).tls_context())
    client.on_connect = lambda *_: client.subscribe([("uagv/v2/+/+/order", 1), ("giveway/#", 0), ("#", 0)])
    client.on_subscribe = lambda _, __, ___, codes, ____: granted.extend(
        not code.is_failure for code in codes
    )
    client.on_message = lambda _, __, message: heard.append(message.topic)
    client.connect_async(LOOPBACK, cluster.mqtt_ports[0])
    client.loop_start()
    stack.callback(client.loop_stop)
    stack.callback(client.disconnect)
    assert await until(lambda: granted) == [True, False, False]
    client.publish("uagv/v2/acme/1/order", b"{}", qos=1)
    assert await until(lambda: heard) == ["uagv/v2/acme/1/order"]
    with pytest.raises((nats.errors.Error, OSError)):
        await connect(cluster.urls[0], context_for(keystore, None), [])


@pytest.mark.parametrize(("count", "replicas"), [(1, 1), (2, 1), (3, 3), (5, 3)])
def test_mqtt_sessions_are_kept_on_an_odd_number_of_servers(keystore, tmp_path, count, replicas):
    servers = [ServerAddress(f"hub{n}", LOOPBACK, 4222 + n, 6222 + n, 1883 + n) for n in range(count)]
    local = NatsCluster(tmp_path / "local", count, mqtt=True)
    local.reload()
    for path in [*write_server_config(keystore, tmp_path / "nats", servers), local.servers[0].config]:
        assert json.loads(path.read_text())["mqtt"]["stream_replicas"] == replicas


async def test_the_largest_vda_5050_message_passes_the_listener(keystore, serve, stack):
    broker = BrokerConfig(broker=f"{LOOPBACK}:{serve(anonymous=True, mqtt=True).mqtt_ports[0]}")
    topic = f"uagv/v2/{'m' * 200}/{'7' * 200}/order"
    link = MqttLink(broker, "test", [topic])
    link.start()
    stack.push_async_callback(link.close)
    await until(lambda: link.connected)
    link.publish(Publication(topic, bytes(MAX_MESSAGE_BYTES)))
    assert [len(delivery.payload) for delivery in await until(link.take)] == [MAX_MESSAGE_BYTES]
