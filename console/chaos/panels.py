"""Times the replacement of witnesses, from what the members report.

A witness counts as replaced once a majority of a later panel, without it, reports that panel. Reports come
twice a second, which adds up to half a second to each figure.
"""

from dataclasses import dataclass

from schemas.messages.status import SeatStatus, Status


@dataclass
class Loss:
    witness: str
    district: str
    at_s: float
    replaced_after_s: float | None = None
    has_returned: bool = False


class PanelWatch:
    def __init__(self) -> None:
        self.losses: list[Loss] = []
        self._serving: dict[str, SeatStatus] = {}
        self._epochs: dict[tuple[str, str], int] = {}

    def hear(self, now_s: float, sender: str, status: Status) -> None:
        for seat in status.seats:
            self._epochs[seat.district, sender] = seat.epoch
            seated = sum(self._epochs.get((seat.district, name)) == seat.epoch for name in seat.panel)
            if (
                2 * seated > len(seat.panel)
                and seat.epoch > self._serving.get(seat.district, SeatStatus()).epoch
            ):
                self._serving[seat.district] = seat
                for loss in self.open_losses():
                    if loss.district == seat.district and loss.witness not in seat.panel:
                        loss.replaced_after_s = round(now_s - loss.at_s, 1)

    def lose(self, now_s: float, name: str) -> None:
        for district, seat in self._serving.items():
            if name in seat.panel and all(
                (name, district) != (one.witness, one.district) for one in self.open_losses()
            ):
                self.losses.append(Loss(name, district, round(now_s, 1)))

    def regain(self, name: str) -> None:
        for loss in self.open_losses():
            loss.has_returned = loss.witness == name

    def open_losses(self) -> list[Loss]:
        return [loss for loss in self.losses if loss.replaced_after_s is None and not loss.has_returned]
