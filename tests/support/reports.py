"""What vehicles tell an observer, and a small site to say it about."""

from schemas.messages.status import State, Status
from schemas.site import District, Lane, Node, Site, Station, Wall

YARD = Site(
    name="yard",
    nodes=(
        Node(id="w", x=0, y=0),
        Node(id="m", x=10, y=0),
        Node(id="e", x=20, y=0),
        Node(id="n", x=10, y=10),
    ),
    lanes=(Lane(start="w", end="m", width_m=3), Lane(start="m", end="e"), Lane(start="m", end="n")),
    stations=(
        Station(name="West", node="w"),
        Station(name="East", node="e"),
        Station(name="North", node="n"),
    ),
    walls=(Wall(points=((2, 1.2), (6, 1.2), (6, 4), (2, 4)), solid=True),),
    districts=(District(name="floor", panel=("v1",)),),
)


def report(time_s, x=0.0, y=0.0, **fields):
    usual = Status(
        time_s,
        state=State.IDLE,
        located=True,
        x=x,
        y=y,
        position_error_m=0.01,
        length_m=0.7,
        width_m=0.6,
        max_speed_m_s=1.0,
        site_revision=1,
        boot=1,
    )
    return usual._replace(**fields)
