import asyncio
import contextlib
import ssl

import pytest

from bus import link as link_module
from bus.connection import Connection, parse_urls
from bus.link import Link
from bus.server import NatsCluster
from bus.server_config import server_settings
from schemas.errors import InputError
from security.identity import Identity
from security.keystore import Keystore
from tests.support.waiting import until

pytestmark = pytest.mark.realtime


@contextlib.asynccontextmanager
async def listening(urls, name, *subjects, **options):
    heard = []
    link = Link(urls, name, lambda subject, data: heard.append(data), **options)
    link.set_subscriptions(subjects)
    link.start()
    try:
        yield link, heard
    finally:
        await link.close()


async def gets_through(sender, heard, data, subject="a"):
    await until(lambda: data in heard, each_time=lambda: sender.publish(subject, data))


async def test_messages_follow_the_subscriptions_and_are_not_echoed(tmp_path):
    with NatsCluster(tmp_path) as cluster:
        async with (
            listening(cluster.urls, "one", "a") as (one, echoes),
            listening(cluster.urls, "two", "a") as (two, heard),
        ):
            await gets_through(one, heard, b"first")
            two.set_subscriptions(["b"])
            assert await two.flush(30)
            one.publish("a", b"unwanted")
            await gets_through(one, heard, b"second", "b")
    assert b"unwanted" not in heard
    assert echoes == []


async def test_a_server_that_comes_late_or_returns_gets_nothing_stale(tmp_path):
    with NatsCluster(tmp_path) as cluster:
        (server,) = cluster.servers
        server.kill()
        async with (
            listening(cluster.urls, "one") as (one, _),
            listening(cluster.urls, "two", "a") as (_, heard),
        ):
            for _ in range(2):
                await until(lambda: "cannot connect" in one.last_error and not one.connected)
                assert not one.publish("a", b"stale")
                server.start()
                heard.clear()
                await gets_through(one, heard, b"fresh")
                assert set(heard) == {b"fresh"}
                server.kill()
    assert one.counts["connects"] == 2


@pytest.mark.parametrize("fault", ["kill", "freeze"])
async def test_the_link_moves_to_the_last_server_standing(tmp_path, fault):
    with NatsCluster(tmp_path, size=3) as cluster:
        async with (
            listening(cluster.urls, "one") as (one, _),
            listening(cluster.urls, "two", "a") as (_, heard),
        ):
            for round_ in (b"1", b"2"):
                await gets_through(one, heard, round_)
                url = await until(lambda: one.url)
                getattr(cluster.servers[cluster.urls.index(url)], fault)()
                await until(lambda left=url: one.url not in (None, left))
            await gets_through(one, heard, b"3")


async def test_a_frozen_server_is_left_over_tls_and_leaves_no_task_behind(tmp_path):
    keystore, tasks_before = Keystore.create(tmp_path / "keys"), asyncio.all_tasks()
    tls = Identity(keystore.enrol("one")).tls_context
    with NatsCluster(tmp_path, 2, lambda: server_settings(keystore)) as cluster:
        async with listening(cluster.urls, "one", "giveway.v1.main.cam.*.*", tls=tls) as (one, _):
            first = await until(lambda: one.url)
            cluster.servers[cluster.urls.index(first)].freeze()

            def flood():
                one.publish("giveway.v1.main.cam.t0_0.one", bytes(200_000))

            # Sooner than the 30 s that an orderly shutdown of TLS would wait.
            await until(lambda: one.url not in (None, first), 25, flood)
    await until(lambda: asyncio.all_tasks() == tasks_before)


async def test_a_link_that_wants_tls_refuses_a_server_without(tmp_path):
    with NatsCluster(tmp_path) as cluster:
        async with listening(cluster.urls, "one", tls=ssl.create_default_context) as (one, _):
            assert "secure connection" in await until(lambda: one.last_error)
    assert not one.counts["connects"]


async def test_a_lone_server_that_stalls_is_used_again(tmp_path):
    with NatsCluster(tmp_path) as cluster:
        async with (
            listening(cluster.urls, "one") as (one, _),
            listening(cluster.urls, "two", "a") as (_, heard),
        ):
            await gets_through(one, heard, b"before")
            cluster.servers[0].freeze()
            await until(lambda: not one.connected)
            assert not one.publish("a", b"stale")
            cluster.servers[0].thaw()
            await gets_through(one, heard, b"after")
    assert b"stale" not in heard


async def test_what_cannot_be_sent_is_dropped_and_counted(tmp_path):
    with NatsCluster(tmp_path, settings=lambda: {"max_payload": 1024}) as cluster:
        async with listening(cluster.urls, "one") as (one, _):
            await one.wait_connected()
            one.publish("a", bytes(2000))
            accepted = [one.publish("a", b"x") for _ in range(link_module.MAX_QUEUED_MESSAGES + 9)]
            assert await one.flush(30)
    assert accepted.count(False) == one.counts["dropped_full"] == 10
    assert one.counts["dropped_oversized"] == 1


async def test_a_refused_subscription_comes_back_when_permissions_widen(tmp_path):
    allowed = ["Room.*"]

    def settings():
        reader = {"user": "reader", "password": "secret", "permissions": {"subscribe": {"allow": allowed}}}
        return {"authorization": {"users": [reader, {"user": "writer", "password": "secret"}]}}

    with NatsCluster(tmp_path, settings=settings) as cluster:
        reader_url, writer_url = (
            cluster.urls[0].replace("//", f"//{u}:secret@") for u in ("reader", "writer")
        )
        async with (
            listening([writer_url], "w") as (writer, _),
            listening([reader_url], "r", "Room.A") as (reader, heard),
        ):
            await gets_through(writer, heard, b"before", "Room.A")
            allowed[:] = ["elsewhere"]
            cluster.reload()
            await until(lambda: "permissions violation" in reader.last_error)
            allowed[:] = ["Room.*"]
            cluster.reload()
            await gets_through(writer, heard, b"after", "Room.A")
            assert "secret" not in reader.url


async def test_a_wrong_password_is_named_and_not_shown(tmp_path):
    with NatsCluster(
        tmp_path, settings=lambda: {"authorization": {"user": "u", "password": "right"}}
    ) as cluster:
        async with listening([cluster.urls[0].replace("//", "//u:wrong@")], "one") as (one, _):
            await until(lambda: "authorization violation" in one.last_error.lower())
    assert "wrong" not in one.last_error


async def test_a_handler_that_raises_does_not_deafen_the_link(tmp_path):
    heard = []

    def handle(subject, data):
        heard.append(data)
        raise RuntimeError

    with NatsCluster(tmp_path) as cluster:
        tasks_before = asyncio.all_tasks()
        async with listening(cluster.urls, "one") as (one, _):
            two = Link(cluster.urls, "two", handle)
            two.set_subscriptions(["a"])
            two.start()
            await gets_through(one, heard, b"1")
            two.reconnect()
            await gets_through(one, heard, b"2")
            await two.close()
        assert two.counts["connects"] == 2
        await until(lambda: asyncio.all_tasks() == tasks_before)


async def test_a_confirmation_covers_what_was_published_just_before():
    lines = []

    async def serve(reader, writer):
        writer.write(b"INFO {}\r\n")
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            async for line in reader:
                lines.append(line.strip())
                writer.write(b"PONG\r\n" if lines[-1] == b"PING" else b"")

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        connection = Connection(f"nats://127.0.0.1:{server.sockets[0].getsockname()[1]}", None, print)
        await connection.open("one", None)
        await connection.client.publish("a", b"last words")
        await connection.confirm()
        await connection.abort()
    assert lines[-2:] == [b"last words", b"PING"]


def test_addresses_are_checked():
    assert parse_urls("a:1, tls://b") == ("nats://a:1", "tls://b")
    for text in ("", "http://a", "nats://a:port", "nats://user:secret@:4222", "a,,b"):
        with pytest.raises(InputError, match="not a NATS address") as refusal:
            parse_urls(text)
        assert "secret" not in str(refusal.value)
