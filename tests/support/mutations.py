"""Faults that can be made in the real quorum code, to show that the checks notice them."""

from edge.traffic.quorum.claims import Claims
from edge.traffic.quorum.seat import Seat


def count_earlier_acks(monkeypatch):
    monkeypatch.setattr(Claims, "_answers", staticmethod(lambda ack, claim: True))


def answer_after_sealing(monkeypatch):
    monkeypatch.setattr(Seat, "answers", lambda seat: True)
