"""Patches as the shapes of things."""

import math

from schemas.geometry import Point
from schemas.messages.common import Patch


def ends_of(shape: Patch) -> tuple[Point, Point]:
    return (shape.x1_mm / 1000, shape.y1_mm / 1000), (shape.x2_mm / 1000, shape.y2_mm / 1000)


def centre_of(shape: Patch) -> Point:
    return (shape.x1_mm + shape.x2_mm) / 2000, (shape.y1_mm + shape.y2_mm) / 2000


def span_m(shape: Patch) -> float:
    """The greatest distance across it."""
    return math.dist(*ends_of(shape)) + shape.radius_mm / 500


def grown(shape: Patch, by_m: float) -> Patch:
    return shape._replace(radius_mm=max(0, shape.radius_mm + round(by_m * 1000)))
