"""What a receiver refuses, with a broker that enforces nothing."""

import logging
import time

import pytest

from bus import subjects, waiting_room
from schemas.messages.cam import Cam
from schemas.messages.command import Command, Pause, RemoveVehicle, Reset
from schemas.messages.job import JobOrder
from schemas.messages.mcm import Ack, BootQuery, Coop, SeatOffer
from security import audit
from security.envelope import Sealer
from security.identity import Identity
from security.keystore import Keystore
from security.replay import MAX_SESSIONS
from tests.support.security import STOP, Hub, Refusable, apply_policy, sealed

COMMANDS = [("cmd", "to-a"), ("cmd", "all")]
CAMS = ("cam", subjects.ANY)


@pytest.fixture(scope="module", params=["enforce", "permissive"])
def refusable(request, tmp_path_factory):
    keystore = Keystore.create(tmp_path_factory.mktemp("keys"))
    apply_policy(keystore, mode=request.param)
    keystore.enrol("a")
    return request.param, keystore, Refusable(keystore, tmp_path_factory.mktemp("other"))


@pytest.mark.parametrize("case", Refusable.CASES)
def test_each_is_refused_for_its_own_reason_and_harms_nothing(refusable, case, caplog):
    mode, keystore, senders = refusable
    a = Hub().join(keystore.enclave("a"), *COMMANDS)
    reason, subject, data = senders.messages("to-a")[case]
    a.receive(subject, data)
    if mode == "permissive" and case == "outside its permissions":
        assert (a.heard, a.refusals, a.endpoint.audit.waived) == ([("plain", STOP)], {}, {reason: 1})
        assert f"would refuse ({reason})" in caplog.text
    else:
        assert (a.heard, a.refusals) == ([], {reason: 1})
        assert f"refused ({reason}) on {subject}" in caplog.text
    a.receive(*sealed(senders.operator, "to-a", Command("genuine", Pause())))
    assert a.heard[-1] == ("chief", Command("genuine", Pause()))


def test_a_new_member_joins_with_its_certificate_alone(keystore, exported, hub):
    a = hub.join(exported("a"), CAMS)
    c = hub.join(keystore.enrol("c"), CAMS)
    a.publish("t0_0", Cam(x=1))
    c.publish("t0_0", Cam(x=2))
    assert (a.heard, c.heard) == ([("c", Cam(x=2))], [("a", Cam(x=1))])
    assert not a.refusals + c.refusals


def test_messages_wait_in_order_for_a_card_that_is_lost_at_first(keystore, hub):
    a, b = hub.join(keystore.enclave("a")), hub.join(keystore.enclave("b"), CAMS)
    hub.tick(3)
    hub.peers.remove(b)
    hub.drops = lambda receiver, subject: ".trust." in subject
    b = hub.join(keystore.enclave("b"), CAMS)
    for x in range(3):
        a.publish("t0_0", Cam(x=x))
    assert b.heard == []
    hub.drops = lambda receiver, subject: False
    hub.tick()
    assert [cam.x for _, cam in b.heard] == [0, 1, 2]


def test_a_sender_that_never_shows_its_card_is_given_up(keystore, hub):
    a, silent = hub.join(keystore.enclave("a"), CAMS), Identity(keystore.enclave("b"))
    for _ in range(waiting_room.MAX_MESSAGES_PER_WANT + 5):
        a.receive(*sealed(silent, "t0_0", Cam(), card=None))
    assert a.refusals == {"unknown_sender": 5}
    hub.tick(waiting_room.PATIENCE_TICKS + 1)
    assert (a.heard, a.refusals) == ([], {"unknown_sender": waiting_room.MAX_MESSAGES_PER_WANT + 5})


def test_reordering_is_accepted_and_repetition_is_not(keystore, hub):
    a, b = hub.join(keystore.enclave("a"), CAMS), hub.join(keystore.enclave("b"))
    hub.drops = lambda receiver, subject: True
    for x in range(3):
        b.publish("t0_0", Cam(x=x))
    for index in (-1, -3, -1, -2, -3):
        a.receive(*hub.log[index])
    assert ([cam.x for _, cam in a.heard], a.refusals) == ([2, 0, 1], {"replayed": 2})


@pytest.mark.parametrize(
    ("keeps_disk", "sender_ahead_s", "set_back_s"),
    [(True, 0, 0), (False, 0, 0), (True, 20, 0), (True, 0, 20)],
)
def test_a_recorded_command_does_nothing_after_a_restart(
    keystore, hub, tmp_path, keeps_disk, sender_ahead_s, set_back_s
):
    a = hub.join(keystore.enclave("a"), *COMMANDS, state=tmp_path / "disk")
    desk = hub.join(keystore.enclave("desk"), skew_s=sender_ahead_s)
    desk.publish("to-a", STOP)
    assert a.heard == [("desk", STOP)]
    recorded = hub.last("cmd")
    hub.peers.remove(a)
    disk = tmp_path / ("disk" if keeps_disk else "new disk")
    a = hub.join(keystore.enclave("a"), *COMMANDS, state=disk, skew_s=-set_back_s)
    a.receive(*recorded)
    hub.flow()
    assert (a.heard, a.refusals) == ([], {"replayed": 1})
    desk.publish("to-a", Command("new", Pause()))
    assert a.heard == [("desk", Command("new", Pause()))]


def test_a_command_that_was_held_back_cannot_undo_a_later_one(keystore, hub):
    a, desk = hub.join(keystore.enclave("a"), *COMMANDS), hub.join(keystore.enclave("desk"))
    hub.drops = lambda receiver, subject: True
    of_another_run = sealed(desk.identity, "to-a", Command("1", Reset()))
    desk.publish("all", Command("2", Reset()))
    desk.publish("to-a", STOP)
    for message in (hub.log[-1], hub.log[-2], of_another_run):
        a.receive(*message)
    assert (a.heard, a.refusals) == ([("desk", STOP)], {"stale": 2})


def test_a_member_ignores_its_own_echo_and_hears_a_namesake(keystore, hub):
    a = hub.join(keystore.enclave("a"), CAMS)
    a.publish("t0_0", Cam(x=1))
    a.receive(*hub.last("cam"))
    hub.join(keystore.enclave("a")).publish("t0_0", Cam(x=2))
    assert (a.heard, a.refusals) == ([("a", Cam(x=2))], {})


def test_a_command_stays_spent_when_its_session_is_forgotten(keystore, hub):
    a, desk = hub.join(keystore.enclave("a"), *COMMANDS), Identity(keystore.enclave("desk"))
    runs = [sealed(desk, "to-a", STOP) for _ in range(MAX_SESSIONS + 2)]
    for message in [*runs, *runs]:
        a.receive(*message)
    assert (len(a.heard), a.refusals) == (len(runs), {"replayed": len(runs)})


@pytest.mark.parametrize("message", [Ack("main"), JobOrder("j1")])
def test_what_is_addressed_to_another_is_refused(keystore, hub, message):
    a = hub.join(keystore.enclave("a"), ("mcm", "to-a"), ("job", "to-a"))
    a.receive(*sealed(Identity(keystore.enclave("b")), "to-c", message))
    assert (a.heard, a.refusals) == ([], {"wrong_subject": 1})


def test_only_an_operator_removes_a_vehicle(keystore, hub):
    a, gateway = hub.join(keystore.enclave("a"), *COMMANDS), hub.join(keystore.enrol("gate", ["gateway"]))
    removal = Command("r", RemoveVehicle("b", 1))
    assert not gateway.publish("all", removal)
    a.receive(*sealed(gateway.identity, "all", removal, kind="remove"))
    a.receive(*sealed(gateway.identity, "to-a", removal))
    assert (a.heard, a.refusals) == ([], {"not_permitted": 1, "wrong_subject": 1})
    hub.join(keystore.enclave("desk")).publish("all", removal)
    assert a.heard == [("desk", removal)]


def test_a_foreign_vehicle_claims_floor_but_is_no_witness(keystore, hub):
    a, other = hub.join(keystore.enclave("a"), ("mcm", "d-1")), hub.join(keystore.enrol("x", ["foreign"]))
    sent = [other.publish("d-1", message) for message in (Coop("1"), BootQuery("1"), SeatOffer("1"))]
    a.receive(*sealed(other.identity, "d-1", SeatOffer("1")))
    assert sent == [True, True, False]
    assert (a.heard, a.refusals) == ([("x", Coop("1")), ("x", BootQuery("1"))], {"not_permitted": 1})


def test_a_signed_payload_that_is_no_message_is_refused(keystore, hub):
    a, b = hub.join(keystore.enclave("a"), CAMS), hub.join(keystore.enclave("b"))
    b.endpoint.publish_payload("cam", "t0_0", b"\xff\xff")
    b.publish("t0_0", Cam(x=float("nan")))
    assert (a.heard, a.refusals) == ([], {"malformed": 2})


def test_another_site_of_the_same_keys_is_not_heard(keystore, hub):
    a, b = hub.join(keystore.enclave("a"), CAMS), Identity(keystore.enclave("b"))
    subject = "giveway.v1.other.cam.t0_0.b"
    a.receive(subject, Sealer(b.key).seal(subject, b"", time.time(), card=b.member.card))
    assert (a.heard, a.refusals) == ([], {"malformed": 1})


def test_a_clock_that_is_far_off_is_named_at_both_ends(keystore, hub, caplog):
    a, b = hub.join(keystore.enclave("a"), CAMS), hub.join(keystore.enclave("b"), CAMS)
    late = hub.join(keystore.enrol("late"), CAMS, skew_s=-600)
    late.publish("t0_0", Cam())
    b.publish("t0_0", Cam())
    hub.tick(40)
    assert (a.heard, a.refusals, late.heard) == ([("b", Cam())], {"stale": 1}, [])
    assert "the clock of late is 600 s behind this machine's" in caplog.text
    assert "this machine's clock is 600 s behind the fleet's" in caplog.text
    assert late.endpoint.clock_offset_s == pytest.approx(-600, abs=10)


def test_the_log_is_rate_limited_and_the_count_is_not(keystore, hub, caplog, monkeypatch):
    a = hub.join(keystore.enclave("a"))
    monkeypatch.setattr(audit, "LOG_INTERVAL_S", 1e9)
    with caplog.at_level(logging.WARNING):
        for _ in range(100):
            a.receive("forged\nline", b"")
        assert len(caplog.records) == audit.LINES_PER_INTERVAL
        monkeypatch.setattr(audit, "LOG_INTERVAL_S", 0)
        a.receive("one.more", b"")
    assert a.refusals == {"malformed": 101}
    assert "forged?line" in caplog.messages[0]
    assert f"and {100 - audit.LINES_PER_INTERVAL} like it" in caplog.messages[-1]
