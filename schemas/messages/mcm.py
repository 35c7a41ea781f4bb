"""Generated from schemas/proto/mcm.proto, which describes each field. Do not edit."""

from __future__ import annotations

from typing import NamedTuple

from schemas.messages.job import LedgerUpdate
from schemas.messages.common import Patch


class Record(NamedTuple):
    vehicle: str = ""
    boot: int = 0
    number: int = 0
    nonce: int = 0
    rank: int = 0
    held: tuple[Patch, ...] = ()
    inherited: tuple[Patch, ...] = ()
    asked: tuple[Patch, ...] = ()


class Coop(NamedTuple):
    district: str = ""
    record: Record | None = None
    audit: bool = False


class Overlap(NamedTuple):
    claimed: Patch | None = None
    vehicle: str = ""
    patch: Patch | None = None
    held: bool = False
    rank: int = 0


class Ack(NamedTuple):
    district: str = ""
    epoch: int = 0
    panel_size: int = 0
    nonce: int = 0
    number: int = 0
    audit: bool = False
    overlaps: tuple[Overlap, ...] = ()


class Outdated(NamedTuple):
    nonce: int = 0


class BootQuery(NamedTuple):
    district: str = ""
    nonce: int = 0
    boot: int = 0


class BootAnswer(NamedTuple):
    district: str = ""
    epoch: int = 0
    panel_size: int = 0
    nonce: int = 0
    boot: int = 0
    record: Record | None = None


class Compare(NamedTuple):
    district: str = ""
    records: tuple[Record, ...] = ()


class Witness(NamedTuple):
    name: str = ""
    disk: int = 0


class Panel(NamedTuple):
    district: str = ""
    epoch: int = 0
    witnesses: tuple[Witness, ...] = ()


class Beat(NamedTuple):
    panel: Panel | None = None
    unheard: tuple[str, ...] = ()
    fixed: bool = False
    seats: int = 0
    leaving: bool = False


class SeatCall(NamedTuple):
    district: str = ""


class SeatOffer(NamedTuple):
    district: str = ""
    disk: int = 0
    fixed: bool = False
    seats: int = 0
    virtual: bool = False


class Ballot(NamedTuple):
    round: int = 0
    proposer: str = ""


class Prepare(NamedTuple):
    district: str = ""
    epoch: int = 0
    ballot: Ballot | None = None


class BootMark(NamedTuple):
    vehicle: str = ""
    boot: int = 0


class Handover(NamedTuple):
    records: tuple[Record, ...] = ()
    boots: tuple[BootMark, ...] = ()
    ledger: LedgerUpdate | None = None


class Promise(NamedTuple):
    district: str = ""
    epoch: int = 0
    ballot: Ballot | None = None
    voted_in: Ballot | None = None
    voted_for: Panel | None = None
    handover: Handover | None = None


class Propose(NamedTuple):
    district: str = ""
    epoch: int = 0
    ballot: Ballot | None = None
    successor: Panel | None = None


class Vote(NamedTuple):
    district: str = ""
    epoch: int = 0
    ballot: Ballot | None = None


class Install(NamedTuple):
    panel: Panel | None = None
    handover: Handover | None = None


class InstallRequest(NamedTuple):
    district: str = ""
    epoch: int = 0


class OwnRecord(NamedTuple):
    record: Record | None = None
    districts: tuple[str, ...] = ()


class SeatState(NamedTuple):
    panel: Panel | None = None
    promised: Ballot | None = None
    voted_in: Ballot | None = None
    voted_for: Panel | None = None
    retired: bool = False


Mcm = Coop | Ack | Outdated | BootQuery | BootAnswer | Compare | Beat | SeatCall | SeatOffer | Prepare | Promise | Propose | Vote | Install | InstallRequest
