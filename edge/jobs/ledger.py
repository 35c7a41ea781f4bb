"""An agent's part in the job ledger: none, a copy as a witness of the first district, or the chair."""

from edge.jobs.chair import Chair
from edge.jobs.rules import LEDGER_PLACE, PlaceNames
from edge.outbox import Handlers, Outbox, Topic
from edge.traffic.quorum.seats import Seats
from schemas.messages.job import (
    Bid,
    CancelJob,
    JobReport,
    LedgerReceipt,
    LedgerUpdate,
    QueryJobs,
    SubmitJobs,
)
from schemas.messages.status import Alert
from schemas.places import addressee
from schemas.site import Site

ForTheChair = SubmitJobs | CancelJob | QueryJobs | Bid | JobReport | LedgerReceipt


class Ledger:
    def __init__(self, name: str, site: Site, seats: Seats, outbox: Outbox) -> None:
        self._name = name
        self._seats = seats
        self._outbox = outbox
        self._district = site.districts[0].name if site.districts else ""
        self._chair: Chair | None = None
        self._plain_topics: frozenset[Topic] = frozenset({("job", addressee(name))})
        self._chair_topics = self._plain_topics | {("job", LEDGER_PLACE), ("jobreq", LEDGER_PLACE)}
        self.topics = self._plain_topics
        self.handlers: Handlers = dict.fromkeys(ForTheChair.__args__, self._on_message_for_the_chair)
        self.handlers[LedgerUpdate] = self._on_update
        self.adopt_site(site)

    def adopt_site(self, site: Site) -> None:
        self._site = site
        self._places: PlaceNames | None = None
        """Listed when first needed, since few agents ever chair."""

    def tick(self, now_s: float) -> None:
        member = self._seats.member_of(self._district)
        if member is None or member.seat.panel.witnesses[0].name != self._name or not member.seat.answers():
            self._chair, self.topics = None, self._plain_topics
            return
        if self._chair is None or self._chair.seat is not member.seat:
            self._chair, self.topics = Chair(now_s, member.seat, self._outbox), self._chair_topics
        self._chair.tick(now_s, member.hears_majority(now_s))
        self._chair.writer.flush(now_s)

    def remove(self, vehicle: str) -> None:
        """An operator vouches that the vehicle is off the floor. One that is still heard keeps its job."""
        if chair := self._sitting_chair():
            chair.remove(vehicle)

    def alerts(self) -> tuple[Alert, ...]:
        return tuple(
            Alert("job_stalled", f"{vehicle} is silent, and may have the load of job {job.id}", (vehicle,))
            for job, _, vehicle, *_ in (self._chair.stalled() if self._chair else ())
            if job is not None
        )

    def _sitting_chair(self) -> Chair | None:
        """The seat may have been sealed or replaced since the last tick."""
        member = self._seats.member_of(self._district)
        sitting = member and self._chair and self._chair.seat is member.seat and member.seat.answers()
        return self._chair if sitting else None

    def _on_message_for_the_chair(self, now_s: float, sender: str, message: ForTheChair) -> None:
        chair = self._sitting_chair()
        # Answers that cannot be confirmed would only pile up.
        if chair is None or not chair.in_contact:
            return
        match message:
            case Bid():
                chair.auction.on_bid(sender, message)
            case JobReport():
                chair.on_report(now_s, sender, message)
            case LedgerReceipt():
                chair.writer.on_receipt(now_s, sender, message)
            case SubmitJobs():
                self._places = self._places or PlaceNames(self._site)
                chair.on_submit(sender, message, self._places)
            case CancelJob():
                chair.on_cancel(sender, message)
            case QueryJobs():
                chair.on_query(sender, message)
        chair.writer.flush(now_s)

    def _on_update(self, now_s: float, sender: str, update: LedgerUpdate) -> None:
        member = self._seats.member_of(self._district)
        if member is None or update.version is None or not member.seat.answers():
            return
        panel, copy = member.seat.panel, member.seat.register.ledger
        if update.version.epoch == panel.epoch and sender == panel.witnesses[0].name:
            copy.apply(update)
            self._outbox.send(addressee(sender), LedgerReceipt(panel.epoch, copy.version))
