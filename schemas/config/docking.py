"""The `docking` section of an agent's configuration."""

from typing import NamedTuple, Self

from pydantic import Field, model_validator

from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose
from schemas.model import Model


class Mount(NamedTuple):
    """Where a scanner sits in the vehicle's frame, and how to read it."""

    pose: Pose = Pose(0.0, 0.0, 0.0)
    upside_down: bool = False
    no_return_m: float | None = None


class ScannerConfig(Model):
    x_m: float | None = None
    """Ahead of the vehicle's centre. By default, at its front."""
    y_m: float | None = None
    """Left of the centre. By default, on the left leg, since a crate passes through the middle."""
    yaw_rad: float = 0.0
    upside_down: bool = False
    no_return_m: float | None = None
    """The range that this scanner reports for no echo, if it lies between its least and greatest."""


class CrateConfig(Model):
    length_m: float = Field(default=0.60, ge=0.05, le=10)
    """Along the way in."""
    width_m: float = Field(default=0.40, ge=0.05, le=10)
    template: tuple[Point, ...] | None = Field(default=None, min_length=3, max_length=200)
    """The outline of a load that is no rectangle, about its centre, with x along the way in."""

    @model_validator(mode="after")
    def _template_fits(self) -> Self:
        if self.template and len(set(self.template)) < 3:
            raise ValueError("a template needs at least three different points")
        for x, y in self.template or ():
            if abs(x) > self.length_m / 2 + 1e-6 or abs(y) > self.width_m / 2 + 1e-6:
                raise ValueError(f"the template's point ({x}, {y}) lies outside length_m by width_m")
        return self

    @property
    def outline(self) -> tuple[Point, ...]:
        x, y = self.length_m / 2, self.width_m / 2
        return self.template or ((x, y), (-x, y), (-x, -y), (x, -y))


class DockingConfig(Model):
    scanner: ScannerConfig = ScannerConfig()
    crate: CrateConfig = CrateConfig()
    tunnel_width_m: float = Field(default=0.45, gt=0)
    """Between the legs. The tunnel is open at the front and runs the vehicle's whole length."""
    max_offset_m: float = Field(default=0.30, ge=0, le=2)
    """How far a crate may stand from its station's place. It sizes the floor that a pick claims."""
    max_skew_rad: float = Field(default=0.524, ge=0, le=0.7)
    """How far a crate may be turned from its station's heading."""
    retries: int = Field(default=3, ge=0, le=20)
    lift_timeout_s: float = Field(default=10.0, gt=0)

    @model_validator(mode="after")
    def _crate_fits(self) -> Self:
        if self.tunnel_width_m < self.crate.width_m + 0.02:
            raise ValueError("tunnel_width_m must be at least 0.02 more than the crate's width_m")
        return self

    def mount(self, vehicle: VehicleConfig | None) -> Mount:
        """The scanner's mount with its defaults filled in. A fixed host's scanner is at the host's pose."""
        scanner = self.scanner
        front_m = vehicle.length_m / 2 if vehicle else 0.0
        has_legs = vehicle is not None and vehicle.width_m > self.tunnel_width_m
        leg_m = (vehicle.width_m + self.tunnel_width_m) / 4 if vehicle and has_legs else 0.0
        x = front_m if scanner.x_m is None else scanner.x_m
        y = leg_m if scanner.y_m is None else scanner.y_m
        return Mount(Pose(x, y, scanner.yaw_rad), scanner.upside_down, scanner.no_return_m)
