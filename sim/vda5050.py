"""A simulated VDA 5050 vehicle: it follows its orders by speed commands, and knows nothing of claims."""

import asyncio
import math
import time

from bus.mqtt import MqttLink
from edge.drivers.interface import DriveCommand, Driver, Readings
from edge.tick import TICK_S
from schemas.config.vda5050 import Vda5050Config
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose, wrap_angle
from schemas.vda5050.channel import Channel, Publication
from schemas.vda5050.order_book import OrderBook, Stage
from schemas.vda5050.orders import Action, Order
from schemas.vda5050.refusals import Cause, RefusalError
from schemas.vda5050.reports import Battery, Connection, Position, Safety, State, Velocity
from security.identity import Identity
from sim.protective_field import ProtectiveField

STATE_S = 1.0
HANDLING_S = 3.0
MAP_ID = "floor"
ARRIVED_M = 0.008
ALIGNED_RAD = 0.03
CORNER_RAD = 0.22
LOOKAHEAD_M = 0.3
STANDING_M_S = 0.02


class SimulatedVehicle:
    """With no I/O. It needs a fix and odometry in its readings, and stops for what a scan shows."""

    def __init__(self, channel: Channel, vehicle: VehicleConfig) -> None:
        self._channel, self._vehicle = channel, vehicle
        self._book = OrderBook(channel, self._check, ("startPause", "stopPause"))
        self._pose: Pose | None = None
        self._speed_m_s = 0.0
        self._battery = 1.0
        self._field = ProtectiveField(vehicle)
        self._wanted = DriveCommand()
        """The move that its order asks for, which a pause keeps in mind."""
        self._from: Point = (0.0, 0.0)
        self._aligned = self._paused = self.loaded = False
        self._actions: tuple[Action, ...] = ()
        self._handled_s = 0.0
        self._reported: object = None
        self._reported_s = -math.inf

    def receive(self, topic: str, payload: bytes) -> None:
        self._reported = None
        if topic.endswith("/order"):
            self._book.take_order(payload)
            return
        for action in self._book.take_instant_actions(payload):
            self._paused = action.action_type == "startPause"
            self._book.set_status(action, "FINISHED")

    def tick(self, now_s: float, wall_s: float, readings: Readings) -> tuple[DriveCommand, list[Publication]]:
        self._pose = readings.fix.pose if readings.fix else self._pose
        self._speed_m_s = readings.odometry.speed_m_s if readings.odometry else self._speed_m_s
        self._battery = self._battery if readings.battery is None else readings.battery
        if (pose := self._pose) is None:
            return DriveCommand(), []
        if self._book.is_cancelling and self._speed_m_s < STANDING_M_S:
            self._book.finish_cancel()
            self._actions = ()
        held = self._paused or self._book.is_cancelling or not readings.fix
        if not held or self._speed_m_s >= STANDING_M_S or not self._book.base:
            self._wanted = self._steer(pose, may_handle=not held)
        is_blocked = self._field.is_violated(now_s, readings.scan, self._speed_m_s, self._wanted)
        command = self._braking() if held or is_blocked else self._wanted
        driving = self._speed_m_s >= STANDING_M_S or command != DriveCommand()
        report = self._book.state_fields() | {"driving": driving, "paused": self._paused}
        report["safety_state"] = Safety(e_stop="NONE", field_violation=is_blocked)
        if report == self._reported and now_s - self._reported_s < STATE_S:
            return command, []
        self._reported, self._reported_s = report, now_s
        state = State(
            **report,
            operating_mode="AUTOMATIC",
            agv_position=Position(
                x=pose.x, y=pose.y, theta=pose.heading, map_id=MAP_ID, position_initialized=True
            ),
            velocity=Velocity(vx=self._speed_m_s),
            battery_state=Battery(battery_charge=100 * self._battery, charging=False),
        )
        return command, [self._channel.write("state", state, wall_s)]

    def _check(self, order: Order, is_update: bool) -> None:
        if not all(node.node_position for node in order.nodes):
            raise RefusalError(Cause.NO_ROUTE, "every node needs a position")
        kinds = {action.action_type for node in order.nodes for action in node.actions}
        if kinds - {"pick", "drop"} or any(edge.actions for edge in order.edges):
            raise RefusalError(Cause.UNSUPPORTED_ACTION, "this vehicle only picks and drops, on nodes")
        first, here = order.nodes[0].node_position, self._pose[:2] if self._pose else (math.inf, math.inf)
        if first and not is_update and math.dist(here, (first.x, first.y)) > max(first.deviation_m, 0.05):
            raise RefusalError(Cause.START_OUT_OF_RANGE, "the vehicle is not at the first node")

    def _braking(self) -> DriveCommand:
        """Along its path, which may be a curve."""
        is_rolling = self._speed_m_s >= STANDING_M_S and self._wanted.speed_m_s
        return DriveCommand(0.0, self._wanted.turn_rate_rad_s if is_rolling else 0.0)

    def _steer(self, pose: Pose, may_handle: bool) -> DriveCommand:
        while not self._actions and (base := self._book.base):
            points = [self._from, *map(_point_of, base)]
            if base[0].edge and (command := self._follow(pose, points, base[0].edge.max_speed or math.inf)):
                return command
            self._from, self._aligned = points[1], self._aligned and base[0].edge is not None
            self._actions += base[0].node.actions
            self._book.traverse()
        if self._actions and may_handle:
            self._handle_load(self._actions[0])
        return DriveCommand()

    def _handle_load(self, action: Action) -> None:
        self._handled_s += TICK_S
        status, wanted = "RUNNING", action.action_type == "pick"
        if self._handled_s >= HANDLING_S:
            status, self.loaded = "FAILED" if self.loaded == wanted else "FINISHED", wanted
            self._actions, self._handled_s = self._actions[1:], 0.0
        self._book.set_status(action, status)

    def _follow(self, pose: Pose, points: list[Point], max_speed_m_s: float) -> DriveCommand | None:
        """None once the first of the edges between the points is behind."""
        line = Pose(*points[0], _heading(points[0], points[1]))
        along_m, _, error = line.relative(pose)
        points = _up_to_corner(points)
        left_m, beyond_m = math.dist(*points[:2]) - along_m, sum(map(math.dist, points[1:], points[2:]))
        if left_m <= ARRIVED_M:
            if not beyond_m and self._speed_m_s >= STANDING_M_S:
                return DriveCommand()
            self._aligned &= beyond_m > 0
            return None
        top_rate = self._vehicle.max_turn_rate_rad_s
        self._aligned |= abs(error) < ALIGNED_RAD
        if not self._aligned:
            return DriveCommand(0.0, max(-top_rate, min(top_rate, -3 * error)))
        braking, lag_s = self._vehicle.acceleration_m_s2, self._vehicle.command_lifetime_s
        stoppable_m_s = (
            math.sqrt((braking * lag_s) ** 2 + 2 * braking * (left_m + beyond_m)) - braking * lag_s
        )
        speed_m_s = min(self._vehicle.max_speed_m_s, max_speed_m_s, stoppable_m_s)
        ahead_m, aside_m, _ = pose.relative(_point_along(points, along_m + LOOKAHEAD_M))
        rate = 2 * aside_m / (ahead_m**2 + aside_m**2) * self._speed_m_s
        return DriveCommand(speed_m_s, max(-top_rate, min(top_rate, rate)))


def _point_of(stage: Stage) -> Point:
    position = stage.node.node_position
    assert position
    return position.x, position.y


def _heading(start: Point, end: Point) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])


def _up_to_corner(points: list[Point]) -> list[Point]:
    for count, (before, here, after) in enumerate(zip(points, points[1:], points[2:], strict=False), start=2):
        if abs(wrap_angle(_heading(here, after) - _heading(before, here))) > CORNER_RAD:
            return points[:count]
    return points


def _point_along(points: list[Point], distance_m: float) -> Pose:
    """Beyond the last point, the line goes straight on."""
    while len(points) > 2 and distance_m > math.dist(*points[:2]):
        points, distance_m = points[1:], distance_m - math.dist(*points[:2])
    return Pose(*points[0], _heading(*points[:2])).compose(Pose(distance_m, 0.0, 0.0))


async def run_vehicle(config: Vda5050Config, vehicle: VehicleConfig, body: Driver) -> None:
    """Puts `body` on the broker as a VDA 5050 vehicle, until it is cancelled."""
    channel = Channel(config.version, config.manufacturer, config.serial_number, config.interface)
    logic, connects = SimulatedVehicle(channel, vehicle), 0
    will = channel.write("connection", Connection(connection_state="CONNECTIONBROKEN"), time.time())
    tls = Identity(config.keystore).tls_context if config.keystore else None
    link = MqttLink(
        config, channel.prefix, [channel.topic("order"), channel.topic("instantActions")], will, tls
    )
    await body.start()
    link.start()
    try:
        while True:
            if connects != link.connects:
                connects = link.connects
                link.publish(channel.write("connection", Connection(connection_state="ONLINE"), time.time()))
            for delivery in link.take():
                logic.receive(delivery.topic, delivery.payload)
            command, publications = logic.tick(time.monotonic(), time.time(), body.read(time.monotonic()))
            body.drive(command)
            for publication in publications:
                link.publish(publication)
            await asyncio.sleep(TICK_S)
    finally:
        link.publish(channel.write("connection", Connection(connection_state="OFFLINE"), time.time()))
        await link.close()
        await body.close()
