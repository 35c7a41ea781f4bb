"""What a master control sends: orders and instant actions."""

from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, Field, model_validator

from schemas.vda5050.base import Coordinate, Count, Id, Part

MAX_NODES = 1000
MAX_ACTIONS = 32
"""On one node or edge, or in one message of instant actions."""

Angle = Annotated[float, Field(ge=-3.1416, le=3.1416)]
Extent = Annotated[float, Field(ge=0)]


class Parameter(Part):
    key: str
    value: Any


class Action(Part):
    action_type: Id = Field(validation_alias=AliasChoices("actionType", "actionName"))
    """Early schemas called it actionName, against the standard's text."""
    action_id: Id
    blocking_type: Literal["NONE", "SOFT", "SINGLE", "HARD"]
    action_parameters: tuple[Parameter, ...] | None = None

    def parameter(self, key: str) -> Any:
        return next((given.value for given in self.action_parameters or () if given.key == key), None)


Actions = Annotated[tuple[Action, ...], Field(max_length=MAX_ACTIONS)]


class Ellipse(Part):
    a: Extent
    b: Extent
    theta: float


class NodePosition(Part):
    x: Coordinate
    y: Coordinate
    map_id: Id
    theta: Angle | None = None
    deviation: Extent | Ellipse | None = Field(
        default=None,
        validation_alias=AliasChoices("allowedDeviationXY", "allowedDeviationXy"),
        serialization_alias="allowedDeviationXY",
    )
    allowed_deviation_theta: Angle | None = None

    @property
    def deviation_m(self) -> float:
        """Of an ellipse, the longer half-axis."""
        if isinstance(self.deviation, Ellipse):
            return max(self.deviation.a, self.deviation.b)
        return self.deviation or 0.0


class Node(Part):
    node_id: Id
    sequence_id: Count
    released: bool
    node_position: NodePosition | None = None
    actions: Actions


class Edge(Part):
    edge_id: Id
    sequence_id: Count
    released: bool
    start_node_id: Id | None = None
    """Like the end, required in version 2 and gone in version 3."""
    end_node_id: Id | None = None
    max_speed: float | None = None
    max_height: float | None = None
    orientation: Angle | None = None
    orientation_type: str | None = None
    max_rotation_speed: float | None = None
    trajectory: dict[str, Any] | None = None
    corridor: dict[str, Any] | None = None
    actions: Actions


class Order(Part):
    order_id: Id = Field(min_length=1)
    order_update_id: Count
    zone_set_id: Id | None = None
    nodes: tuple[Node, ...] = Field(min_length=1, max_length=MAX_NODES)
    edges: tuple[Edge, ...] = Field(max_length=MAX_NODES)

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        if len(self.edges) != len(self.nodes) - 1:
            raise ValueError(
                f"{len(self.nodes)} nodes need {len(self.nodes) - 1} edges, not {len(self.edges)}"
            )
        if not self.nodes[0].released:
            raise ValueError("the first node must be released")
        for number, edge in enumerate(self.edges):
            start, end = self.nodes[number : number + 2]
            if (edge.sequence_id, end.sequence_id) != (start.sequence_id + 1, start.sequence_id + 2):
                raise ValueError(f"edges[{number}]: sequenceId must rise by one from node to edge to node")
            if edge.start_node_id not in (None, start.node_id) or edge.end_node_id not in (None, end.node_id):
                raise ValueError(f"edges[{number}] does not join nodes[{number}] to the next")
            if edge.released != end.released or (edge.released and not start.released):
                raise ValueError(f"edges[{number}] must be released exactly if both of its nodes are")
        return self


class InstantActions(Part):
    actions: Actions = Field(validation_alias=AliasChoices("actions", "instantActions"))
