"""A vehicle's Status in the standard's words."""

from typing import Any

from console.gateway.settings import Settings
from schemas.geometry import wrap_angle
from schemas.messages.status import State as Activity
from schemas.messages.status import Status
from schemas.vda5050.reports import (
    Battery,
    Error,
    Information,
    Load,
    Position,
    Safety,
    State,
    Velocity,
    Visualization,
)

STATE_S = 1.0
MAX_ALERTS = 8


def visualization_of(status: Status, settings: Settings) -> Visualization:
    position = Position(
        x=round(status.x, 4),
        y=round(status.y, 4),
        theta=wrap_angle(status.heading),
        map_id=settings.map_id,
        position_initialized=status.located,
        deviation_range=round(abs(status.position_error_m), 4),
    )
    return Visualization(agv_position=position, velocity=Velocity(vx=round(status.speed_m_s, 3), vy=0.0))


def state_of(
    status: Status, settings: Settings, of_order: dict[str, Any], driving: bool, heard: bool
) -> State:
    seen, major = visualization_of(status, settings), int(settings.version[0])
    reason = Information(info_type="standstill", info_level="INFO", info_description=status.reason)
    charge = 1.0 if status.battery is None else min(1.0, max(0.0, status.battery))
    return State(
        **of_order | {"errors": (*of_order["errors"], *_errors_of(status, major, heard))},
        driving=driving,
        paused=status.state == Activity.PAUSED or bool(status.tour and status.tour.paused),
        operating_mode="STARTUP" if major == 3 and status.state == Activity.STARTING else "AUTOMATIC",
        agv_position=seen.agv_position,
        velocity=seen.velocity,
        loads=(Load(load_type="crate"),) if status.loaded else (),
        battery_state=Battery(
            battery_charge=round(100 * charge, 1), charging=status.state == Activity.CHARGING
        ),
        information=(reason,) if status.reason else (),
        safety_state=Safety(
            e_stop="REMOTE" if status.state == Activity.STOPPED else "NONE", field_violation=False
        ),
    )


def _errors_of(status: Status, major: int, heard: bool) -> list[Error]:
    found = [(alert.kind, "WARNING", alert.text) for alert in status.alerts[:MAX_ALERTS]]
    if not heard:
        found.append(
            ("vehicle_silent", "WARNING", "the gateway does not hear the vehicle; this state is old")
        )
    if status.state == Activity.FAULT:
        found.append(("vehicle_fault", "FATAL", status.reason))
    if major == 3 and not status.located:
        found.append(("LOCALIZATION_ERROR", "FATAL", status.reason))
    return [Error(error_type=kind, error_level=level, error_description=text) for kind, level, text in found]
