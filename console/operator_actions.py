"""What an operator can ask of a fleet, with nothing but the bus: no observer need be running."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable

from bus.subjects import ANY
from console.operator import Answers, Operator, UnansweredError
from edge.jobs.client import JobClient
from edge.jobs.rules import LEDGER_PLACE
from edge.outbox import Outbox
from schemas.errors import InputError
from schemas.messages.command import Action, Command, EndTrip, Pause, RemoveVehicle, Reset, Resume, Stop
from schemas.messages.job import JobAnswer
from schemas.messages.status import Absentee, SeatStatus, State, Status
from schemas.places import EVERYONE, addressee
from schemas.spelling import quoted
from schemas.wire import Message
from security.names import REMOVE, fleet_of

ACTIONS: dict[str, Action] = {
    "pause": Pause(),
    "resume": Resume(),
    "end-trip": EndTrip(),
    "stop": Stop("stopped by an operator"),
    "reset": Reset(),
}
FLEET_ACTIONS: dict[str, Action] = {"stop": Pause(), "resume": Resume()}
"""Not Stop and Reset, or resuming the fleet would also release a vehicle that has had an impact."""

ROLL_CALL_S = 2.5
"""Five reports from each member."""
REMOVAL_TIMEOUT_S = 15.0


class NothingHeldError(InputError):
    """No witness keeps floor for the vehicle."""


async def command_vehicle(operator: Operator, name: str, action: Action) -> Answers:
    return await operator.command(addressee(name), action, {name})


async def command_fleet(operator: Operator, action: Action) -> Answers:
    """Sends at once, and learns meanwhile from their reports who must answer."""
    expected: set[str] = set()
    own_fleet = fleet_of(operator.name)

    def note(sender: str, message: Message) -> None:
        if isinstance(message, Status) and message.state != State.ROADSIDE and fleet_of(sender) == own_fleet:
            expected.add(sender)

    with operator.listen([("status", ANY)], note):
        return await operator.command(EVERYONE, action, expected, timeout_s=8.0, least_s=ROLL_CALL_S)


class _Absence:
    """What the witnesses say of one vehicle."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.is_heard = False
        self.seats: dict[tuple[str, str], SeatStatus] = {}
        self.words: dict[tuple[str, str], Absentee] = {}
        """Like the seats, by district and witness."""

    def note(self, sender: str, message: Message) -> None:
        self.is_heard |= sender == self._name
        for seat in message.seats if isinstance(message, Status) else ():
            self.seats[seat.district, sender] = seat
            for absentee in seat.absentees:
                if absentee.vehicle == self._name:
                    self.words[seat.district, sender] = absentee

    def confirming(self, boot: int) -> set[tuple[str, str]]:
        return {key for key, word in self.words.items() if word.removed and word.boot >= boot}

    def is_removed(self, boot: int) -> bool:
        """By a majority of the latest panel, in each district where it held floor."""
        confirming = self.confirming(boot)
        for district in {district for district, _ in self.words}:
            seats = (seat for seat in self.seats.values() if seat.district == district)
            panel = max(seats, key=lambda seat: seat.epoch).panel
            if 2 * sum((district, witness) in confirming for witness in panel) <= len(panel):
                return False
        return True


async def remove_vehicle(
    operator: Operator, name: str, take_away: Callable[[str], Awaitable[None]] | None = None
) -> Answers:
    """Gives the witnesses that have freed its floor. Their reports tell its boot number, and confirm.

    `take_away` is called once the vehicle is known to be dead, and before anything is signed.
    """
    operator.require_right(REMOVE, EVERYONE)
    absence = _Absence(name)
    with operator.listen([("status", ANY)], absence.note):
        await asyncio.sleep(ROLL_CALL_S)
        await operator.repeat(lambda: None, lambda: absence.is_heard or bool(absence.words), 2 * ROLL_CALL_S)
        if absence.is_heard:
            raise InputError(f"{quoted(name)} still reports; switch it off and take it off the floor first")
        if not absence.seats:
            raise UnansweredError("no witness is heard, so nothing can be removed")
        if not absence.words:
            raise NothingHeldError(f"no witness keeps floor for an absent {quoted(name)}")
        if take_away:
            await take_away(name)
        boot = max(word.boot for word in absence.words.values())
        command = Command(secrets.token_hex(12), RemoveVehicle(name, boot))
        if not await operator.repeat(
            lambda: operator.bus.publish(EVERYONE, command),
            lambda: absence.is_removed(boot),
            REMOVAL_TIMEOUT_S,
        ):
            raise UnansweredError(f"no majority of witnesses has confirmed the removal of {quoted(name)}")
    return Answers(sorted({witness for _, witness in absence.confirming(boot)}), {}, [])


async def ask_about_jobs(
    operator: Operator, begin: Callable[[JobClient], int], timeout_s: float
) -> JobAnswer:
    """`begin` makes the request, such as `lambda client: client.cancel(job_id)`."""
    operator.require_right("jobreq", LEDGER_PLACE)
    clock, outbox = asyncio.get_running_loop().time, Outbox()
    client = JobClient(operator.name, outbox, secrets.randbits(64))
    ticket = begin(client)
    deadline_s = clock() + timeout_s

    def note(sender: str, message: Message) -> None:
        if handler := client.handlers.get(type(message)):
            handler(clock(), sender, message)

    with operator.listen(client.topics, note):
        while (answer := client.take_answer(ticket)) is None:
            if clock() >= deadline_s:
                raise UnansweredError(
                    "the fleet does not answer about jobs; a majority of witnesses must be up"
                )
            client.tick(clock())
            while outbox.posts:
                operator.bus.publish(*outbox.posts.pop(0))
            await asyncio.sleep(0.02)
    return answer
