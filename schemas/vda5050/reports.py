"""What a vehicle sends. Only what traffic control relies on is required of it."""

from typing import Literal

from schemas.vda5050.base import Coordinate, Part

ENDED = ("FINISHED", "FAILED")


class Position(Part):
    x: Coordinate
    y: Coordinate
    theta: float
    map_id: str
    position_initialized: bool
    deviation_range: float | None = None
    """Version 2 allows a negative one, which says nothing."""


class Velocity(Part):
    vx: float | None = None
    vy: float | None = None
    omega: float | None = None


class NodeState(Part):
    node_id: str
    sequence_id: int
    released: bool


class EdgeState(Part):
    edge_id: str
    sequence_id: int
    released: bool


class ActionState(Part):
    action_id: str
    action_type: str | None = None
    action_status: str
    result_description: str | None = None


class Battery(Part):
    battery_charge: float
    """In percent."""
    charging: bool


class Load(Part):
    load_type: str | None = None


class Reference(Part):
    reference_key: str
    reference_value: str


class Error(Part):
    error_type: str
    error_level: str
    error_description: str | None = None
    error_references: tuple[Reference, ...] | None = None

    def reference(self, key: str) -> str | None:
        references = self.error_references or ()
        return next((given.reference_value for given in references if given.reference_key == key), None)


class Information(Part):
    info_type: str
    info_level: str
    info_description: str | None = None


class Safety(Part):
    e_stop: str
    field_violation: bool


class State(Part):
    order_id: str
    order_update_id: int
    last_node_id: str
    last_node_sequence_id: int
    node_states: tuple[NodeState, ...]
    edge_states: tuple[EdgeState, ...] = ()
    action_states: tuple[ActionState, ...] = ()
    instant_action_states: tuple[ActionState, ...] = ()
    """Version 2 lists these among the others."""
    driving: bool
    paused: bool | None = None
    new_base_request: bool | None = None
    operating_mode: str
    agv_position: Position | None = None
    velocity: Velocity | None = None
    loads: tuple[Load, ...] | None = None
    battery_state: Battery | None = None
    errors: tuple[Error, ...]
    information: tuple[Information, ...] | None = None
    safety_state: Safety

    def action_status(self, action_id: str) -> str | None:
        states = (*self.action_states, *self.instant_action_states)
        return next((state.action_status for state in states if state.action_id == action_id), None)


class Visualization(Part):
    agv_position: Position | None = None
    velocity: Velocity | None = None


class Connection(Part):
    connection_state: Literal["ONLINE", "OFFLINE", "HIBERNATING", "CONNECTIONBROKEN", "CONNECTION_BROKEN"]
