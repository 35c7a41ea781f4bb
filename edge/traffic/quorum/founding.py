"""What the disks of a new fleet hold before its first start.

An agent cannot tell a first start from a lost disk, and a witness that answered with a lost disk would break
the promise. So an empty disk never holds a seat: the first panel's seats are put there, once, by whoever
sets up the fleet.
"""

from edge.outbox import Outbox
from edge.traffic.quorum.change import seat_key
from edge.traffic.quorum.claims import OWN_RECORD_KEY
from edge.traffic.quorum.districts import Districts
from edge.traffic.quorum.register import Register
from edge.traffic.quorum.seats import IDENTITY_KEY
from schemas.geometry import disc
from schemas.messages.mcm import OwnRecord, Panel, Record, SeatState, Witness
from schemas.site import Site
from schemas.wire import Message


def founding_store(name: str, site: Site) -> dict[str, Message]:
    """Write this to the agent's disk before the fleet first starts, and never again."""
    districts, disk = Districts(site), Outbox()
    seated = [district for district in site.districts if name in district.panel]
    registers = {district.name: Register(district.name, disk) for district in seated}
    for district in seated:
        panel = Panel(district.name, 1, tuple(Witness(member) for member in dict.fromkeys(district.panel)))
        disk.store(IDENTITY_KEY, Witness(name))
        disk.store(seat_key(district.name), SeatState(panel))
    for founder in site.founders:
        floor = disc((founder.x, founder.y), founder.radius_m)
        record, touched = Record(founder.name, held=(floor,)), districts.touched_by(floor)
        for district_name in touched:
            if district_name in registers:
                registers[district_name].put(0.0, record)
        if founder.name == name:
            disk.store(OWN_RECORD_KEY, OwnRecord(record, touched))
    return {key: message for key, message in disk.stores.items() if message is not None}
