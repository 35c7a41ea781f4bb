import json
import math
import random

import pytest

from edge.drivers.interface import DriveCommand, Waypoint
from edge.drivers.loading import load_driver
from schemas.errors import InputError
from schemas.vda5050.channel import VERSIONS
from tests.support.vda5050 import TICK_S, Broker, Pair, check_against_standard, waypoints

LINE = [(float(x), 0.0) for x in range(9)]


def ready(*arguments, **options):
    pair = Pair(*arguments, **options)
    pair.run_until(lambda: not pair.committed)
    return pair


def under_way(version="2.0.0"):
    pair = ready(version)
    pair.released = waypoints(*LINE)
    pair.run_until(lambda: pair.pose.x > 1.5)
    return pair


def finish(pair, end):
    pair.run_until(lambda: not pair.released and not pair.committed)
    assert math.dist(pair.pose[:2], end) < 0.02


def asked(pair):
    return [message["actions"][0]["actionType"] for message in pair.broker.sent("instantActions")]


def tell(pair, **changes):
    """The vehicle's last state again, with changes. Nothing else gets through from then on."""
    pair.broker.stalled |= {"state", "order", "instantActions"}
    state = pair.broker.sent("state")[-1] | changes
    pair.master.receive(pair.now_s, pair.master.channel.topic("state"), json.dumps(state).encode())
    return pair.read()


@pytest.mark.parametrize("version", VERSIONS)
def test_the_base_grows_with_the_grants_and_every_message_is_valid(version, shared_data):
    pair = ready(version)
    route = waypoints((0, 0), (1, 0), (2, 0), (3, 0), (3, 1))
    pair.released = route[:2]
    pair.run_until(lambda: pair.pose.x > 0.5)
    pair.released = route[:3]
    pair.run(10)
    assert pair.pose.x == pytest.approx(3, abs=0.02)
    assert pair.readings.progress[:2] == (3, False)
    pair.released = route[3:]
    finish(pair, (3, 1))
    orders = [(order["orderUpdateId"], len(order["nodes"])) for order in pair.broker.sent("order")]
    assert orders == [(0, 1), (0, 3), (1, 2), (0, 2)]
    assert check_against_standard(shared_data, pair.broker.log) == {"order", "instantActions", "state"}


def test_a_curve_counts_as_passed_only_at_its_end():
    pair = ready()
    arc = tuple((2 * math.sin(n / 10), 2 - 2 * math.cos(n / 10)) for n in range(11))
    pair.released = (Waypoint(1, arc, 0.4),)
    pair.run_until(lambda: pair.pose.x > 1.2)
    assert pair.readings.progress[:2] == (0, True)
    assert pair.speed_m_s == pytest.approx(0.4)
    pair.run_until(lambda: pair.readings.progress[:2] == (1, False))
    assert math.dist(pair.pose[:2], arc[-1]) < 0.05


def test_hold_pauses_the_vehicle_and_keeps_its_floor():
    pair = under_way()
    pair.hold = True
    pair.run(10)
    assert pair.pose.x < 2.5 and pair.speed_m_s == 0 and pair.committed
    assert not pair.readings.faults
    pair.hold = False
    finish(pair, LINE[-1])
    assert [kind for kind in asked(pair) if kind != "stateRequest"] == ["startPause", "stopPause"]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_withdrawn_waypoint_cancels_and_the_floor_is_kept_until_the_vehicle_stands(version):
    pair = under_way(version)
    pair.released = ()
    pair.run_until(lambda: not pair.committed)
    here = pair.pose[:2]
    assert pair.speed_m_s == 0 and here[0] < 2.5
    pair.released = waypoints(here, (0.0, 0.0), first=20)
    finish(pair, (0, 0))


def test_a_broken_connection_frees_nothing():
    pair = under_way()
    pair.broker.loss = 1.0
    pair.released = ()
    pair.run(60)
    assert pair.pose.x == pytest.approx(8, abs=0.02)
    assert pair.readings.progress[:2] == (1, True)
    assert pair.readings.faults == ("the vehicle has been silent for 5 s",)
    pair.broker.loss = 0.0
    pair.run(3)
    assert pair.readings.progress[:2] == (8, False) and not pair.readings.faults


def test_an_order_that_is_still_on_its_way_keeps_the_floor():
    pair = ready()
    pair.broker.stalled.add("order")
    pair.released = waypoints(*LINE)
    pair.run(0.5)
    pair.released = ()
    for _ in range(300):
        pair.step()
        assert pair.committed
    pair.broker.stalled.clear()
    pair.run_until(lambda: not pair.committed)
    stopped_at = pair.pose
    pair.run(10)
    assert pair.pose == stopped_at


def test_a_vehicle_that_restarts_carries_on_from_where_it_stands():
    pair = under_way()
    pair.restart_vehicle()
    finish(pair, LINE[-1])
    assert pair.broker.sent("order")[-1]["nodes"][1]["nodePosition"]["x"] == 2


def test_a_vehicle_that_was_moved_off_its_path_gets_no_order():
    pair = under_way()
    pair.restart_vehicle()
    pair.pose = moved_to = pair.pose._replace(y=0.5)
    pair.run_until(lambda: pair.readings.progress.off_path)
    pair.run(5)
    assert pair.pose == moved_to and not pair.committed


def test_a_master_that_restarts_cancels_what_it_finds_and_lifts_its_old_pause():
    pair = under_way()
    pair.hold = True
    pair.run(2)
    pair.restart_master()
    pair.released, pair.hold = (), False
    assert pair.read().progress.committed
    pair.run_until(lambda: not pair.committed)
    assert pair.pose.x < 3
    pair.released = waypoints(pair.pose[:2], (5.0, 0.0))
    finish(pair, (5, 0))


def test_a_master_that_closes_cancels_its_order():
    pair = under_way()
    (last,) = pair.master.last_words(0.0)
    assert json.loads(last.payload)["actions"][0]["actionType"] == "cancelOrder"


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"operatingMode": "MANUAL"}, "the vehicle is in the mode 'MANUAL'"),
        ({"safetyState": {"eStop": "MANUAL", "fieldViolation": False}}, "emergency stop is active"),
        ({"errors": [{"errorType": "motor", "errorLevel": "FATAL"}]}, "the vehicle reports motor"),
        ({"paused": True}, "someone else has paused the vehicle"),
        ({"agvPosition": {"x": 0, "y": 0, "theta": 0, "mapId": "b", "positionInitialized": True}}, "map 'b'"),
        (
            {"agvPosition": {"x": 0, "y": 0, "theta": 0, "mapId": "", "positionInitialized": False}},
            "position",
        ),
    ],
)
def test_a_vehicle_in_trouble_is_a_fault_and_is_sent_nowhere(changes, fault):
    pair = ready()
    assert fault in tell(pair, **changes).faults[0]
    assert pair.master.drive(DriveCommand(released=waypoints(*LINE)), 0.0) == []


def test_a_refused_order_is_reported_in_the_vehicles_words_and_tried_again():
    pair = ready()
    pair.released = waypoints(*LINE)
    pair.step()
    pair.pose = pair.pose._replace(x=0.5)
    pair.vehicle._pose = pair.pose
    pair.run_until(lambda: pair.readings.faults)
    assert "refused its order: noRouteError: the vehicle is not at the first node" in pair.readings.faults[0]
    finish(pair, LINE[-1])


def test_a_protective_field_that_stays_violated_is_a_fault_until_it_is_clear():
    pair = under_way()

    def faults_after(duration_s, is_violated):
        safety = {"eStop": "NONE", "fieldViolation": is_violated}
        return [tell(pair, safetyState=safety) for _ in range(round(duration_s / TICK_S))][-1].faults

    assert faults_after(4, True) == faults_after(TICK_S, False) == faults_after(4.8, True) == ()
    assert faults_after(0.4, True) == ("something is in the vehicle's protective field",)
    assert faults_after(TICK_S, False) == ()


def test_a_critical_error_cancels_the_order_and_a_new_one_follows():
    pair = under_way("3.0.0")
    errors = [{"errorType": "NODE_UNREACHABLE", "errorLevel": "CRITICAL"}]
    readings = tell(pair, driving=False, errors=errors)
    assert readings.faults == ("the vehicle cannot go on: NODE_UNREACHABLE",) and pair.committed
    pair.step()
    assert "cancelOrder" in asked(pair)
    pair.broker.stalled.clear()
    finish(pair, LINE[-1])


def test_what_a_vehicle_says_while_it_starts_up_is_not_believed():
    pair = under_way("3.0.0")
    nowhere = {"x": 0, "y": 0, "theta": 0, "mapId": pair.master._vehicle.map_id, "localized": True}
    readings = tell(pair, operatingMode="STARTUP", mobileRobotPosition=nowhere, nodeStates=[], driving=False)
    assert readings.fix is None and pair.committed
    assert readings.faults[0] == "the vehicle is in the mode 'STARTUP'"
    pair.broker.stalled.clear()
    finish(pair, LINE[-1])


@pytest.mark.parametrize(("reported_m", "error_m"), [(0.1, 0.12), (-1, 0.02)])
def test_the_reported_deviation_only_ever_adds_to_the_error(reported_m, error_m):
    pair = ready()
    position = pair.broker.sent("state")[-1]["agvPosition"] | {"x": 3, "deviationRange": reported_m}
    fix = tell(pair, agvPosition=position).fix
    assert (fix.pose.x, fix.error_m) == pytest.approx((3, error_m))


@pytest.mark.parametrize(
    "payload", [b"", b"[]", b"\xff", b"[" * 100_000, b'{"orderId": 1}', b" " * 1_000_001]
)
def test_a_malformed_state_changes_nothing(payload):
    pair = under_way()
    before = pair.master.read(pair.now_s)
    for topic in pair.master.topics:
        pair.master.receive(pair.now_s, topic, payload)
    assert pair.master.read(pair.now_s) == before
    finish(pair, LINE[-1])


def test_a_retained_state_is_not_believed():
    pair = under_way()
    old = json.dumps(pair.broker.sent("state")[0]).encode()
    pair.master.receive(pair.now_s, pair.master.channel.topic("state"), old, retained=True)
    assert pair.read().fix.pose.x > 0.9


def test_the_vehicles_map_may_lie_anywhere_on_the_site():
    pair = ready(map_origin=(10, 20, math.pi / 2), start=(1, 0, 0))
    assert pair.readings.fix.pose == pytest.approx((10, 21, math.pi / 2))
    pair.released = waypoints((10, 21), (10, 23))
    finish(pair, (3, 0))


def test_charging_starts_on_request_and_stops_before_an_order():
    pair = ready()
    pair.read()
    pair.drive(DriveCommand(charge=True))
    tell(pair, batteryState={"batteryCharge": 40, "charging": True})
    assert pair.readings.battery == 0.4
    orders = len(pair.broker.sent("order"))
    pair.drive(DriveCommand(released=waypoints(*LINE)))
    assert asked(pair)[-2:] == ["startCharging", "stopCharging"]
    assert len(pair.broker.sent("order")) == orders


def test_an_idle_vehicle_does_not_pile_up_action_states():
    for version in ("2.0.0", "3.0.0"):
        pair = ready(version)
        old = [{"actionId": str(number), "actionStatus": "FINISHED"} for number in range(60)]
        pair.run(301)
        before = len(pair.broker.log)
        tell(pair, **{"actionStates" if version == "2.0.0" else "instantActionStates": old})
        pair.broker.send(0, pair.master.drive(DriveCommand(), 0.0))
        (sent,) = pair.broker.log[before:]
        assert sent.topic.endswith("/order") if version == "2.0.0" else b"clearInstantActions" in sent.payload


@pytest.mark.parametrize("seed", range(16))
def test_whatever_goes_wrong_the_vehicle_stays_on_floor_that_is_held(seed):
    chance = random.Random(seed)
    pair = Pair(VERSIONS[seed % 3], Broker(seed, loss=0.3, delay_s=chance.choice([0.2, 1.0, 3.0])))
    held_to_x, serial, ending = 0.0, 0, False
    for _ in range(1200):
        readings = pair.read()
        if not pair.committed and not pair.released and readings.fix:
            held_to_x, ending = readings.fix.pose.x, False
        roll = chance.random()
        if roll < 0.1 and not ending and len(pair.released) < 3 and (pair.released or not pair.committed):
            serial += 1
            pair.released += waypoints((held_to_x, 0.0), (held_to_x + 1, 0.0), first=serial)
            held_to_x += 1
        elif roll > 0.994:
            pair.released, ending = (), True
        elif roll > 0.992:
            pair.restart_master()
            pair.released, ending, serial = (), True, 0
        elif roll > 0.990:
            pair.restart_vehicle()
        elif roll > 0.98:
            pair.broker.stalled = set(chance.sample(["order", "state", "instantActions", "", "", ""], 1))
        elif roll > 0.97:
            pair.hold = chance.random() < 0.3
        pair.drive(DriveCommand(released=pair.released, hold=pair.hold))
        assert pair.pose.x < held_to_x + 0.02
    pair.broker.loss, pair.broker.stalled, pair.hold = 0.0, set(), False
    pair.run(20)
    pair.run_until(lambda: not pair.released and not pair.committed)
    pair.released = waypoints(pair.pose[:2], (held_to_x + 2, 0.0), first=serial + 1)
    finish(pair, (held_to_x + 2, 0))


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"serial_number": "a/b"}, "serial_number: 'a/b' cannot be part of an MQTT topic"),
        ({"version": 1.1}, "versions of VDA 5050 are 2.0, 2.1 and 3.0"),
        ({"broker": "http://127.0.0.1"}, "must be mqtt://HOST:PORT"),
        ({"broker": "mqtt://me:secret@127.0.0.1"}, "a password file apart from the address"),
        ({"ca_file": "missing.pem"}, "missing.pem"),
    ],
)
def test_bad_options_are_named(options, complaint):
    with pytest.raises(InputError, match=complaint) as raised:
        load_driver("vda5050", {"manufacturer": "acme", "serial_number": 7} | options)
    assert "secret" not in str(raised.value)
