"""ETSI's smallest relevance distance is 50 m, so an area travels as the ellipse round its position."""

import math
import re

from console.etsi import units
from console.etsi.uper import Value
from edge.perception.events import DEFAULT_VALIDITY_S, MAX_VALIDITY_S
from edge.perception.shapes import centre_of, ends_of, span_m
from schemas.codec import MalformedError
from schemas.geometry import Pose
from schemas.messages.common import Patch
from schemas.messages.denm import Denm, Termination
from schemas.site import Origin
from schemas.station_id import station_id_of

FOREIGN_ORIGINATOR = "etsi-"
"""Followed by the station's number, since ETSI has no names."""
UNKNOWN_RADIUS_M = 1.0
TERMINATIONS = {Termination.CANCELLED: "isCancellation", Termination.NEGATED: "isNegation"}
RELEVANCE_M = {
    "lessThan50m": 50,
    "lessThan100m": 100,
    "lessThan200m": 200,
    "lessThan500m": 500,
    "lessThan1000m": 1000,
    "lessThan5km": 5000,
    "lessThan10km": 10_000,
    "over10km": 20_000,
}


def position_of(body: Value) -> Value:
    position: Value = body["management"]["eventPosition"]
    return position


def to_etsi(denm: Denm, origin: Origin) -> Value:
    reference_s = denm.reference_time_s or denm.time_s or denm.detection_time_s
    detection_s = denm.detection_time_s or denm.time_s or reference_s
    if min(units.to_timestamp_ms(reference_s), units.to_timestamp_ms(detection_s)) < 0:
        raise MalformedError("ETSI's times start in 2004; give reference_time_s in seconds since 1970")
    reach_m = span_m(denm.area) / 2 if denm.area else 0.0
    management = {
        "actionID": {"originatingStationID": _originator_id(denm), "sequenceNumber": denm.sequence_number},
        "detectionTime": units.to_timestamp_ms(detection_s),
        "referenceTime": units.to_timestamp_ms(reference_s),
        "eventPosition": _to_position(denm.area, origin),
        "relevanceDistance": next((name for name, m in RELEVANCE_M.items() if reach_m <= m), "over10km"),
        "relevanceTrafficDirection": "allTrafficDirections",
        "validityDuration": units.round_up(min(denm.validity_s or DEFAULT_VALIDITY_S, MAX_VALIDITY_S)),
        "stationType": units.UNKNOWN_STATION_TYPE,
    }
    if denm.termination != Termination.NONE:
        # An ending carries the management container alone.
        return {"management": management | {"termination": TERMINATIONS[denm.termination]}}
    situation = {
        "informationQuality": 0,
        "eventType": {"causeCode": denm.cause, "subCauseCode": denm.sub_cause},
    }
    if denm.linked_cause:
        situation["linkedCause"] = {"causeCode": denm.linked_cause, "subCauseCode": 0}
    return {"management": management, "situation": situation, "location": {"traces": [[]]}}


def from_etsi(station_id: int, body: Value, origin: Origin | None, received_s: float | None) -> Denm:
    management, situation = body["management"], body.get("situation", {})
    endings = {name: termination for termination, name in TERMINATIONS.items()}
    return Denm(
        originator=f"{FOREIGN_ORIGINATOR}{management['actionID']['originatingStationID']}",
        sequence_number=management["actionID"]["sequenceNumber"],
        station_id=station_id,
        time_s=received_s or 0.0,
        detection_time_s=units.from_timestamp_ms(management["detectionTime"]),
        reference_time_s=units.from_timestamp_ms(management["referenceTime"]),
        # Our 0 would mean the default, not "already over".
        validity_s=float(management.get("validityDuration", DEFAULT_VALIDITY_S)) or 0.001,
        cause=situation.get("eventType", {}).get("causeCode", 0),
        sub_cause=situation.get("eventType", {}).get("subCauseCode", 0),
        linked_cause=situation.get("linkedCause", {}).get("causeCode", 0),
        area=_area(management, origin),
        termination=endings.get(management.get("termination"), Termination.NONE),
    )


def _originator_id(denm: Denm) -> int:
    if foreign := re.fullmatch(FOREIGN_ORIGINATOR + "([0-9]{1,10})", denm.originator):
        return int(foreign[1])
    return station_id_of(denm.originator) if denm.originator else denm.station_id


def _to_position(area: Patch | None, origin: Origin) -> Value:
    if area is None:
        return units.to_position(origin, None)
    (x1, y1), (x2, y2) = ends_of(area)
    heading = math.atan2(y2 - y1, x2 - x1)
    return units.to_position(origin, centre_of(area), span_m(area) / 2, area.radius_mm / 1000, heading)


def _area(management: Value, origin: Origin | None) -> Patch | None:
    """The patch that just holds the ellipse."""
    place = units.on_earth(management["eventPosition"])
    if place is None or origin is None:
        return None
    ellipse = management["eventPosition"]["positionConfidenceEllipse"]
    major, minor = ellipse["semiMajorConfidence"], ellipse["semiMinorConfidence"]
    if major == units.NO_AXIS:
        major_m = minor_m = UNKNOWN_RADIUS_M
    elif major == units.AXIS_OUT_OF_RANGE:
        major_m = minor_m = RELEVANCE_M[management.get("relevanceDistance", "lessThan50m")]
    elif minor == units.NO_AXIS:
        major_m = minor_m = major / 100
    elif minor > major or ellipse["semiMajorOrientation"] == units.NO_HEADING:
        major_m = minor_m = max(major, minor) / 100
    else:
        major_m, minor_m = major / 100, minor / 100
    centre = Pose(*units.in_site(origin, place), units.from_bearing(ellipse["semiMajorOrientation"]))
    ends = [centre.compose(Pose(side * (major_m - minor_m), 0.0, 0.0)) for side in (-1, 1)]
    return Patch(*(round(m * 1000) for m in (*ends[0][:2], *ends[1][:2], minor_m)))
