"""What a master control may expect of a vehicle."""

from typing import Any

from console.gateway.layout import NODE_ACTIONS
from console.gateway.reporting import STATE_S
from console.gateway.settings import Settings
from schemas.messages.status import Status
from schemas.vda5050.base import MAX_ID_LENGTH
from schemas.vda5050.channel import MAX_MESSAGE_BYTES
from schemas.vda5050.orders import MAX_ACTIONS, MAX_NODES

STATUS_S = 0.5

_INSTANT_ACTIONS = ("startPause", "stopPause", "cancelOrder", "stateRequest", "factsheetRequest")
_STATION_NAME = {"key": "stationName", "valueDataType": "STRING", "isOptional": True}


def factsheet(status: Status, settings: Settings, handles_crates: bool) -> dict[str, Any]:
    x, y = status.length_m / 2, status.width_m / 2
    corners = [{"x": x, "y": y}, {"x": -x, "y": y}, {"x": -x, "y": -y}, {"x": x, "y": -y}]
    return {
        "typeSpecification": {
            "seriesName": status.vehicle_type,
            "agvKinematic": "DIFF",
            "agvClass": "CARRIER",
            "maxLoadMass": settings.max_load_kg,
            "localizationTypes": [],
            "navigationTypes": ["FREELY_NAVIGATING" if settings.version == "3.0.0" else "AUTONOMOUS"],
        },
        "physicalParameters": {
            "speedMin": 0.0,
            "speedMax": status.max_speed_m_s,
            "accelerationMax": status.acceleration_m_s2,
            "decelerationMax": status.acceleration_m_s2,
            "heightMin": settings.height_m,
            "heightMax": settings.height_m,
            "width": status.width_m,
            "length": status.length_m,
        },
        "protocolLimits": {
            "maxStringLens": {"msgLen": MAX_MESSAGE_BYTES, "idLen": MAX_ID_LENGTH},
            "maxArrayLens": {
                "order.nodes": MAX_NODES,
                "order.edges": MAX_NODES - 1,
                "node.actions": MAX_ACTIONS,
                "instantActions": MAX_ACTIONS,
            },
            "timing": {
                "minOrderInterval": 0.05,
                "minStateInterval": 0.0,
                "defaultStateInterval": STATE_S,
                "visualizationInterval": STATUS_S,
            },
        },
        "protocolFeatures": {
            "optionalParameters": _optional_parameters(settings),
            "agvActions": _actions(settings, handles_crates),
        },
        "agvGeometry": {"envelopes2d": [{"set": "body", "polygonPoints": corners}]},
        "loadSpecification": {},
    }


def _optional_parameters(settings: Settings) -> list[dict[str, str]]:
    position = "order.nodes.nodePosition"
    names = [position, f"{position}.allowedDeviationXY"]
    names.append("order.edges.maximumSpeed" if settings.version == "3.0.0" else "order.edges.maxSpeed")
    if "theta" not in settings.ignored_fields:
        names.append(f"{position}.theta")
    return [{"parameter": name, "support": "SUPPORTED"} for name in names]


def _actions(settings: Settings, handles_crates: bool) -> list[dict[str, Any]]:
    instant = [*_INSTANT_ACTIONS, *(["clearInstantActions"] if settings.version == "3.0.0" else [])]
    actions: list[dict[str, Any]] = [
        {"actionType": name, "actionScopes": ["INSTANT"], "pauseAllowed": False, "cancelAllowed": False}
        for name in instant
    ]
    on_node = {"actionScopes": ["NODE"], "actionParameters": [_STATION_NAME]}
    for name in NODE_ACTIONS if handles_crates else ():
        actions.append({"actionType": name, **on_node, "pauseAllowed": True, "cancelAllowed": True})
    return actions
