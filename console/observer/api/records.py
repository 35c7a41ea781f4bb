"""Routes for trips and alerts."""

import time

from fastapi import APIRouter

from console.observer import views
from console.observer.api.common import WRITES, Before, Id, Limit, TheObserver
from console.observer.maps import UnknownError

router = APIRouter()


@router.get("/trips", tags=["trips"])
async def list_trips(
    observer: TheObserver, vehicle: str | None = None, limit: Limit = 100, before: Before = None
) -> list[views.Trip]:
    return observer.trips.page(vehicle, limit, before)


@router.get("/trips/{trip_id}", tags=["trips"])
async def get_trip(observer: TheObserver, trip_id: Id) -> views.TripWithTrack:
    if trip := observer.trips.with_track(trip_id):
        return trip
    raise UnknownError(f"there is no trip {trip_id}")


@router.get("/alerts", tags=["alerts"])
async def list_alerts(
    observer: TheObserver,
    vehicle: str | None = None,
    active: bool | None = None,
    acknowledged: bool | None = None,
    limit: Limit = 100,
    before: Before = None,
) -> list[views.Alert]:
    return observer.alerts.page(vehicle, active, acknowledged, limit, before)


@router.post("/alerts/{alert_id}/acknowledge", tags=["alerts"], **WRITES)
async def acknowledge_alert(observer: TheObserver, alert_id: Id) -> views.Alert:
    """Records that someone has seen it. A stopped vehicle still needs its reset."""
    if alert := observer.alerts.acknowledge(time.time(), alert_id):
        return alert
    raise UnknownError(f"there is no alert {alert_id}")
