"""A master control's view of real agent cores, in virtual time."""

import json
import math
from itertools import pairwise

import pytest

from console.gateway.layout import Layout
from console.gateway.settings import Settings
from console.gateway.stand_in import StandIn
from edge.outbox import Post
from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from schemas.maps.load import load_site
from schemas.messages.command import EndTrip, Pause, Reply, Reset, Resume, Stop
from schemas.messages.job import Job
from schemas.messages.status import State
from schemas.places import EVERYONE, addressee
from schemas.site import Lane, Node
from schemas.vda5050.channel import VERSIONS
from security.keystore import Keystore
from sim.fleet import found
from sim.simulation import Simulation
from tests.support.vda5050 import check_against_standard, crossing

ROAD = ["-3,0", "-2,0", "-1,0", "0,0", "1,0", "2,0", "3,0"]


class Control:
    """A master control and the gateway, with the vehicle `agv`."""

    name = "gate"

    def __init__(
        self, version="2.0.0", site=None, start=(-3, 0, 0), others=(), loss=0, sensors="ideal", **more
    ):
        site = site or crossing()
        configs = [CoreConfig(name="agv", start=start), *others]
        self.sim = Simulation(found(site, configs, sensors), sensors=sensors, loss=loss, reporting=True)
        self.settings, self.positions = Settings("hall", version, **more), site.positions()
        self.layout = Layout(site, self.settings)
        self.stand_in, self.published, self.status, self.actions = None, [], None, 0
        self.sim.network.subscribe(self, frozenset({("status", EVERYONE), ("reply", addressee(self.name))}))
        self.sim.each_step.append(self._tick)
        self.until(lambda: self.published and self.status.state == State.IDLE)

    def deliver(self, now_s, sender, message):
        if isinstance(message, Reply):
            self.stand_in and self.stand_in.note_reply(message)
        elif sender == "agv":
            self.status = message
            self.stand_in = self.stand_in or StandIn(
                "agv", self.settings, self.layout, str(now_s), now_s, message
            )
            self.stand_in.note_status(now_s, message)

    def _tick(self):
        if self.stand_in:
            publications, command = self.stand_in.tick(self.sim.now_s, self.sim.now_s)
            self.published += publications
            self.sim.network.publish(self.name, [Post(addressee("agv"), command)] if command else [])

    def until(self, condition, limit_s=90):
        assert self.sim.run_until(condition, limit_s), (self.status, self.state)

    def heard(self, name):
        return [json.loads(payload) for topic, payload, *_ in self.published if topic.endswith(f"/{name}")]

    @property
    def state(self):
        return json.loads(next(p.payload for p in reversed(self.published) if p.topic.endswith("/state")))

    @property
    def errors(self):
        return [error["errorType"] for error in self.state["errors"]]

    @property
    def base(self):
        return self.sim.world.bases["agv"]

    def status_of(self, action_id):
        states = self.state["actionStates"] + self.state.get("instantActionStates", [])
        return next((state["actionStatus"] for state in states if state["actionId"] == action_id), None)

    def order(self, names, released=math.inf, first=0, update=0, id="order"):
        nodes, edges = [], []
        for number, name in enumerate(names):
            shared = {"released": number < released, "actions": []}
            position = dict(zip("xy", self.positions[name], strict=True), mapId="hall")
            nodes.append({"nodeId": name, "sequenceId": 2 * number, "nodePosition": position, **shared})
            ends = (
                {"startNodeId": names[number - 1], "endNodeId": name} if self.settings.version < "3" else {}
            )
            edges.append(
                {"edgeId": f"e{number}", "sequenceId": 2 * number - 1, **ends, **shared, "actions": []}
            )
        return {"orderId": id, "orderUpdateId": update, "nodes": nodes[first:], "edges": edges[first + 1 :]}

    def send(self, body, topic="order"):
        header = {"headerId": 1, "timestamp": "2026-01-01T00:00:00.00Z", "version": self.settings.version}
        header |= {"manufacturer": "giveway", "serialNumber": "agv"}
        self.stand_in.receive(
            f"/{topic}", body if isinstance(body, bytes) else json.dumps(header | body).encode()
        )
        self.sim.step()

    def act(self, kind):
        self.actions += 1
        self.send({"actions": [action(kind, f"instant{self.actions}")]}, "instantActions")
        self.until(lambda: self.status_of(f"instant{self.actions}") in ("FINISHED", "FAILED"))
        return self.status_of(f"instant{self.actions}")

    def finish(self, name):
        self.until(lambda: not self.state["nodeStates"] and not self.state["driving"])
        assert self.state["lastNodeId"] == name
        assert math.dist(self.base.pose[:2], self.positions[name]) < 0.05
        assert (self.sim.referee.collisions, self.sim.violations) == (0, [])


def action(kind, id="a", **parameters):
    listed = [{"key": key, "value": value} for key, value in parameters.items()]
    return {"actionType": kind, "actionId": id, "blockingType": "NONE", "actionParameters": listed}


def under_way(*arguments, **options):
    control = Control(*arguments, **options)
    control.send(control.order(ROAD))
    control.until(lambda: control.base.pose.x > -2)
    return control


@pytest.mark.parametrize("version", VERSIONS)
def test_an_order_is_driven_as_far_as_it_is_released_and_every_message_is_valid(version, shared_data):
    control = Control(version)
    control.send(control.order(ROAD, released=3))
    control.sim.run(15)
    assert control.base.pose.x == pytest.approx(-1, abs=0.02)
    assert [node["nodeId"] for node in control.state["nodeStates"]] == ROAD[3:]
    assert control.state["newBaseRequest"]
    turned = [*ROAD[:4], "0,1", "0,2"]
    control.send(control.order(turned, first=2, update=1))
    control.finish("0,2")
    assert list(dict.fromkeys(state["lastNodeId"] for state in control.heard("state"))) == ["", *turned]
    assert control.act("factsheetRequest") == "FINISHED"
    assert control.act("dance") == "FAILED"
    assert len(control.heard("factsheet")) == 2
    assert check_against_standard(shared_data, control.published) == {
        "state",
        "connection",
        "factsheet",
        "visualization",
    }


def test_the_vehicle_keeps_its_speed_through_nodes_and_heeds_limits_and_headings():
    control = Control()
    order = control.order(ROAD)
    for node in order["nodes"]:
        node["nodePosition"]["theta"] = 0 if node["nodeId"] != "3,0" else 2.0
    order["edges"][-1]["maxSpeed"] = 0.3
    control.send(order)
    speeds = []
    control.sim.each_step.append(lambda: speeds.append((control.base.pose.x, control.base.speed_m_s)))
    control.finish("3,0")
    assert min(speed for x, speed in speeds if -2.3 < x < 0.3) > 0.85
    assert max(speed for x, speed in speeds if x > 2) <= 0.3
    assert control.base.pose.heading == pytest.approx(2.0, abs=0.04)


def test_an_update_may_name_the_end_of_the_base_again_as_a_node_of_its_own():
    control = Control("3.0.0", height_m=1.5)
    control.send(control.order(ROAD[:2]))
    control.finish(ROAD[1])
    update = control.order([*ROAD[:2], *ROAD[1:3]], first=1, update=1)
    update["edges"][1]["maximumMobileRobotHeight"] = 1.5
    control.send(update)
    control.finish(ROAD[2])
    assert (control.errors, control.state["lastNodeSequenceId"]) == ([], 6)


def test_a_long_order_with_loops_is_followed_node_by_node_under_loss():
    control = Control(loss=0.3)
    names = [*ROAD, *ROAD[-2:0:-1]] * 6 + ROAD[:1]
    control.send(control.order(names))
    turns = []
    control.sim.each_step.append(lambda: turns.append(round(control.base.pose.x / 5.8)))
    control.until(lambda: not control.state["nodeStates"], 400)
    assert sum(before == 0 and after == 1 for before, after in pairwise(turns)) == 6
    control.finish(ROAD[0])


def test_an_order_through_other_traffic_causes_no_collision():
    control = Control(others=[CoreConfig(name=f"other{y}", start=(0, y, 1.57), roam=True) for y in (-2, 2)])
    control.send(control.order([*ROAD, *ROAD[-2::-1], *ROAD[1:]]))
    control.until(lambda: not control.state["nodeStates"], 300)
    assert (control.errors, control.sim.referee.collisions, control.sim.violations) == ([], 0, [])


def test_pause_stops_the_vehicle_and_cannot_undo_an_operators():
    control = under_way()
    assert control.act("startPause") == "FINISHED"
    assert control.base.speed_m_s == 0 and control.state["paused"]
    control.sim.desk.command("agv", Pause())
    control.sim.run(2)
    assert control.act("stopPause") == "FAILED"
    assert control.base.pose.x < 0 and control.state["paused"]
    control.sim.desk.command("agv", Resume())
    control.finish("3,0")


@pytest.mark.parametrize("version", ["2.1.0", "3.0.0"])
def test_cancel_ends_once_the_vehicle_stands_and_a_new_order_starts_from_there(version):
    control = under_way(version)
    assert control.act("cancelOrder") == "FINISHED"
    here = control.base.pose
    control.sim.run(10)
    assert control.base.pose == here and here.x < 2 and not control.state["nodeStates"]
    assert control.act("cancelOrder") == "FAILED"
    control.send(control.order([*ROAD, "4,0"], first=6, update=1))
    in_2, in_3 = (
        ["noOrderToCancel", "orderUpdateError"],
        ["NO_ORDER_TO_CANCEL", "ORDER_UPDATE_FOLLOWING_CANCEL"],
    )
    assert control.errors == (in_3 if version == "3.0.0" else in_2)
    control.positions["temporary"] = here.x + 0.1, here.y
    control.send(control.order(["temporary", "-3,0"], id="next"))
    assert control.errors == []
    control.finish("-3,0")


def _changed(path, value):
    def change(order):
        part = order
        for step in path[:-1]:
            part = part[step]
        part[path[-1]] = value
        return order

    return change


MALFORMED = "validationError", "VALIDATION_FAILURE"
REFUSALS = [
    (lambda order: b"", *MALFORMED),
    (lambda order: b"\xff\xfe{", *MALFORMED),
    (lambda order: b"[" * 100_000, *MALFORMED),
    (lambda order: b'{"orderId": "\\ud800"}', *MALFORMED),
    (lambda order: json.dumps(order).encode(), *MALFORMED),
    (lambda order: b" " * 1_000_001, "orderError", "INSUFFICIENT_MEMORY"),
    (_changed(["version"], "1.1.0"), *MALFORMED),
    (_changed(["serialNumber"], "other"), *MALFORMED),
    (_changed(["orderUpdateId"], -1), *MALFORMED),
    (_changed(["nodes"], []), *MALFORMED),
    (_changed(["edges"], []), *MALFORMED),
    (_changed(["nodes", 1, "released"], "true"), *MALFORMED),
    (_changed(["nodes", 1, "released"], False), *MALFORMED),
    (_changed(["nodes", 1, "sequenceId"], 7), *MALFORMED),
    (_changed(["nodes", 1, "nodePosition", "x"], math.nan), *MALFORMED),
    (_changed(["nodes", 1, "actions"], [action("pick"), action("drop")]), *MALFORMED),
    (_changed(["edges", 0, "endNodeId"], "0,0"), *MALFORMED),
    (_changed(["nodes", 1, "actions"], [action("weld")]), "orderError", "INVALID_ORDER_ACTION"),
    (
        _changed(["nodes", 1, "actions"], [action("pick", stationName=[])]),
        "orderError",
        "INVALID_ORDER_ACTION",
    ),
    (_changed(["edges", 0, "actions"], [action("pick")]), "orderError", "INVALID_ORDER_ACTION"),
    (_changed(["edges", 0, "trajectory"], {"degree": 1}), "orderError", "UNSUPPORTED_PARAMETER"),
    (_changed(["edges", 0, "orientation"], 3.14), "orderError", "UNSUPPORTED_PARAMETER"),
    (_changed(["edges", 0, "maxRotationSpeed"], 0.1), "orderError", "UNSUPPORTED_PARAMETER"),
    (_changed(["edges", 0, "maximumRotationSpeed"], 0.1), "orderError", "UNSUPPORTED_PARAMETER"),
    (_changed(["edges", 0, "maxHeight"], 1.4), "noRouteError", "NO_ROUTE_TO_TARGET"),
    (_changed(["edges", 0, "maximumMobileRobotHeight"], 1.4), "noRouteError", "NO_ROUTE_TO_TARGET"),
    (_changed(["nodes", 1, "nodePosition", "mapId"], "cellar"), "noRouteError", "UNKNOWN_MAP_ID"),
    (_changed(["nodes", 1, "nodePosition", "y"], 0.5), "noRouteError", "NO_ROUTE_TO_TARGET"),
    (
        _changed(["nodes", 1, "nodePosition"], {"x": 9, "y": 9, "mapId": "hall"}),
        "noRouteError",
        "NO_ROUTE_TO_TARGET",
    ),
    (_changed(["nodes", 0, "nodePosition", "x"], 4), "noRouteError", "START_NODE_OUT_OF_RANGE"),
]


@pytest.mark.parametrize("version", ["2.0.0", "3.0.0"])
def test_a_bad_order_gets_the_standards_error_and_changes_nothing(version, shared_data):
    site = crossing()
    island = {"nodes": (*site.nodes, Node(id="a", x=9, y=9), Node(id="b", x=12, y=9))}
    site = site.model_copy(update=island | {"lanes": (*site.lanes, Lane(start="a", end="b"))})
    control = Control(version, site, height_m=1.5)
    for number, (change, in_2, in_3) in enumerate(REFUSALS):
        control.send(control.order(ROAD[:1], id=f"good{number}"))
        assert control.errors == []
        control.send(change(control.order(ROAD)))
        assert control.errors == [in_3 if version == "3.0.0" else in_2], number
        assert (control.state["orderId"], control.state["nodeStates"]) == (f"good{number}", [])
    assert control.base.pose[:2] == (-3, 0)
    assert check_against_standard(shared_data, control.published)


def test_bad_messages_do_not_disturb_the_order_under_way():
    control = under_way("3.0.0")
    control.send(control.order(ROAD))
    assert control.errors == []
    control.send(control.order(ROAD[:3]))
    control.send(control.order(ROAD, id="another"))
    control.send(control.order(ROAD, first=3, update=1))
    control.send({"actions": [{"actionType": "startPause"}]}, "instantActions")
    assert control.errors == ["SAME_ORDER_UPDATE_ID", "OTHER_ORDER_ACTIVE", *["VALIDATION_FAILURE"] * 2]
    assert "actions[0].actionId: Field required" in control.state["errors"][-1]["errorDescription"]
    control.send(control.order([*ROAD, "4,0"], first=6, update=5))
    control.send(control.order(ROAD))
    assert control.errors == ["OUTDATED_ORDER_UPDATE"]
    control.finish("4,0")


def test_nodes_may_have_foreign_names_or_no_positions_and_fields_may_be_ignored():
    control = Control(ignored_fields=frozenset({"trajectory"}))
    control.positions |= {"P1": (-3.05, 0), "P2": (0.1, 0.05), "north": (0, 4)}
    order = control.order(["P1", "P2", "north"])
    del order["nodes"][2]["nodePosition"]
    order["edges"][0] |= {"trajectory": {"degree": 1}, "vendorField": 1}
    control.send(order)
    control.finish("north")


def test_an_order_outlasts_a_restart_of_the_agent():
    control = under_way()
    control.sim.crash("agv")
    control.sim.run(5)
    control.sim.restart("agv")
    control.finish("3,0")
    told = [message["connectionState"] for message in control.heard("connection")]
    assert told == ["ONLINE", "CONNECTIONBROKEN", "ONLINE"]


def test_a_gateway_that_restarts_stops_the_vehicle_whose_order_it_lost():
    control = under_way()
    control.stand_in = None
    control.sim.run(15)
    assert control.base.pose.x < 2 and control.state["orderId"] == ""
    control.positions["here"] = control.base.pose[:2]
    control.send(control.order(["here", "0,2"]))
    control.finish("0,2")


def test_an_operator_outranks_the_master_control():
    control = under_way("3.0.0")
    control.sim.desk.command("agv", EndTrip())
    control.until(lambda: control.errors)
    assert control.errors == ["NODE_UNREACHABLE"] and control.state["nodeStates"]
    assert control.act("cancelOrder") == "FINISHED"
    control.sim.desk.command("agv", Stop("test"))
    control.until(lambda: control.state["safetyState"]["activeEmergencyStop"] == "REMOTE")
    control.send(control.order(ROAD, id="next"))
    assert control.errors[-1] == "MOBILE_ROBOT_NOT_AVAILABLE"
    control.sim.desk.command("agv", Reset())
    control.until(lambda: control.state["safetyState"]["activeEmergencyStop"] == "NONE")


def test_a_vehicle_takes_no_job_during_an_order_and_no_order_during_a_job():
    control = Control()
    control.send(control.order(ROAD, released=2))
    control.sim.run(5)
    control.sim.desk.client.submit([Job("job", "north", "south")])
    control.sim.run(15)
    assert control.base.pose.x == pytest.approx(-2, abs=0.02)
    assert control.act("cancelOrder") == "FINISHED"
    control.until(lambda: control.status.trip and control.status.trip.job_id)
    control.send(control.order(ROAD, id="next"))
    assert "on the job 'job'" in control.state["errors"][-1]["errorDescription"]


def test_pick_and_drop_move_a_crate():
    site = load_site("warehouse")
    station = next(station for station in site.stations if station.crate)
    start = Pose(*site.positions()[station.node], station.crate.heading)
    control = Control(site=site, start=start, sensors="full")
    order = control.order([station.node])
    order["nodes"][0]["actions"] = [action("pick", "up"), action("drop", "down"), action("drop", "again")]
    control.send(order)
    control.until(lambda: control.status_of("up") == "FINISHED")
    assert control.state["loads"] == [{"loadType": "crate"}]
    control.until(lambda: control.status_of("again") == "FAILED")
    assert (control.status_of("down"), control.state["loads"]) == ("FINISHED", [])
    assert control.errors == ["orderActionError"]


@pytest.mark.parametrize(
    ("role", "words", "complaint"),
    [
        ("observer", [], "gate may not command vehicles: it needs the role gateway"),
        ("gateway", ["--vda-version", "1.1"], "--vda-version: the versions of VDA 5050 are"),
        ("gateway", ["--manufacturer", "a/#"], "--manufacturer: 'a/#' cannot be part of an MQTT topic"),
        ("gateway", ["--username", "me"], "--username goes with --broker"),
        ("gateway", ["--broker", "127.0.0.1:x"], "broker: "),
        ("gateway", ["--broker", "mqtts://127.0.0.1", "--ca-file", "absent.pem"], "absent.pem"),
        ("gateway", ["--broker", "mqtts://127.0.0.1", "--ca-file", __file__], "not PEM certificates"),
    ],
)
def test_the_command_names_what_is_wrong(role, words, complaint, giveway, tmp_path):
    keystore = Keystore.create(tmp_path / "keys")
    keystore.sign_site(found(crossing(), [CoreConfig(name="agv", start=(0, 0, 0))], "ideal").site)
    code, _, error = giveway("gateway", "--keystore", keystore.enrol("gate", roles=[role]), *words)
    assert code == 2 and complaint in error and error.count("\n") == 1
