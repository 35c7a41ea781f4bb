"""Our CAM gives the vehicle's centre, and ETSI's the middle of its front. Floor and intent are ours alone.

Our heading is where the front points. ETSI's is where the vehicle moves, which in reverse is the other way.
"""

import math

from console.etsi import units
from console.etsi.uper import Value
from schemas.codec import MalformedError
from schemas.geometry import Pose, wrap_angle
from schemas.messages.cam import Cam
from schemas.site import Origin

CYCLE_MS = 65_536
"""A CAM's time is known only within this cycle."""
NO_SPEED = 16_383
NO_LENGTH = 1023
NO_WIDTH = 62
NO_CONFIDENCE = 127
VEHICLE = "basicVehicleContainerHighFrequency"


def position_of(body: Value) -> Value:
    position: Value = body["camParameters"]["basicContainer"]["referencePosition"]
    return position


def to_etsi(cam: Cam, origin: Origin) -> Value:
    front = Pose(cam.x, cam.y, cam.heading).compose(Pose(cam.length_m / 2, 0.0, 0.0))
    speed = min(round(abs(cam.speed_m_s) * 100), NO_SPEED - 1)
    reverses = cam.speed_m_s < 0
    bearing = units.to_bearing(cam.heading + math.pi if reverses else cam.heading)
    vehicle = {
        "heading": {"headingValue": bearing, "headingConfidence": NO_CONFIDENCE},
        "speed": {"speedValue": speed, "speedConfidence": NO_CONFIDENCE},
        "driveDirection": "backward" if reverses else "forward",
        "vehicleLength": {
            "vehicleLengthValue": _to_size(cam.length_m, NO_LENGTH),
            "vehicleLengthConfidenceIndication": "unavailable",
        },
        "vehicleWidth": _to_size(cam.width_m, NO_WIDTH),
        "longitudinalAcceleration": {
            "longitudinalAccelerationValue": 161,
            "longitudinalAccelerationConfidence": 102,
        },
        "curvature": {"curvatureValue": 1023, "curvatureConfidence": "unavailable"},
        "curvatureCalculationMode": "unavailable",
        "yawRate": {"yawRateValue": 32_767, "yawRateConfidence": "unavailable"},
    }
    position = units.to_position(origin, front[:2], cam.position_error_m, cam.position_error_m)
    return {
        "generationDeltaTime": units.to_timestamp_ms(cam.time_s) % CYCLE_MS,
        "camParameters": {
            "basicContainer": {"stationType": units.UNKNOWN_STATION_TYPE, "referencePosition": position},
            "highFrequencyContainer": (VEHICLE, vehicle),
        },
    }


def from_etsi(station_id: int, body: Value, origin: Origin | None, received_s: float | None) -> Cam:
    position = position_of(body)
    place = units.on_earth(position)
    if place is None or origin is None:
        raise MalformedError("the CAM says that its position is unavailable")
    ellipse = position["positionConfidenceEllipse"]
    error_m = max(ellipse["semiMajorConfidence"], ellipse["semiMinorConfidence"]) / 100
    cam = Cam(station_id, _time_s(body["generationDeltaTime"], received_s), position_error_m=error_m)
    container, vehicle = body["camParameters"]["highFrequencyContainer"]
    behind_m = 0.0
    if container == VEHICLE:  # A roadside unit has no size and does not move.
        cam = cam._replace(
            heading=units.from_bearing(vehicle["heading"]["headingValue"]),
            speed_m_s=vehicle["speed"]["speedValue"] % NO_SPEED / 100,
            length_m=vehicle["vehicleLength"]["vehicleLengthValue"] % NO_LENGTH / 10,
            width_m=vehicle["vehicleWidth"] % NO_WIDTH / 10,
        )
        reverses = vehicle["driveDirection"] == "backward"
        if reverses:
            cam = cam._replace(speed_m_s=-cam.speed_m_s)
        if vehicle["heading"]["headingValue"] != units.NO_HEADING:
            behind_m = cam.length_m / 2
            cam = cam._replace(heading=wrap_angle(cam.heading + math.pi) if reverses else cam.heading)
    x, y, _ = Pose(*units.in_site(origin, place), cam.heading).compose(Pose(-behind_m, 0.0, 0.0))
    return cam._replace(x=round(x, 3), y=round(y, 3))


def _to_size(size_m: float, unavailable: int) -> int:
    return min(max(1, units.round_up(size_m * 10)), unavailable - 1) if size_m > 0 else unavailable


def _time_s(in_cycle_ms: int, received_s: float | None) -> float:
    if received_s is None:
        return 0.0
    received_ms = units.to_timestamp_ms(received_s)
    offset_ms = (in_cycle_ms - received_ms + CYCLE_MS // 2) % CYCLE_MS - CYCLE_MS // 2
    return units.from_timestamp_ms(received_ms + offset_ms)
