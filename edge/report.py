"""A vehicle's state in the words of a Status."""

from edge.jobs.errand import Purpose
from edge.orders import Orders
from edge.perception.part import Perception
from edge.traffic.roadmap import Roadmap
from edge.vehicle import LOST_AFTER_S, Vehicle
from schemas.messages.status import Alert, State, Status

MAX_ROUTE_POINTS = 400
NO_MAJORITY = "no majority of witnesses answers"
NO_MAJORITY_S = 4.0
"""A shorter lack is usual at a start, on entering a district, and while a panel changes."""


def describe(
    status: Status, now_s: float, vehicle: Vehicle, orders: Orders, perception: Perception, roadmap: Roadmap
) -> Status:
    """Fill in what a fixed host's status lacks."""
    body, navigator, mission, estimate = vehicle.body, vehicle.navigator, vehicle.mission, vehicle.estimate
    state, reason = _state(now_s, vehicle, orders, perception)
    if status.tour and status.tour.paused and state not in (State.STOPPED, State.FAULT, State.PAUSED):
        state, reason = State.WAITING, "paused by its master control"
    steps = [roadmap.steps[step] for step in navigator.planner.itinerary.steps[:MAX_ROUTE_POINTS]]
    route = [point for step in steps for point in step.points[1:]][:MAX_ROUTE_POINTS]
    wait = navigator.wait
    status = status._replace(
        state=state,
        reason=reason,
        waiting_for=(wait.blocker,) if wait and wait.blocker else (),
        waiting_s=navigator.waited_s(now_s),
        located=estimate is not None,
        vehicle_type=body.type,
        length_m=body.length_m,
        width_m=body.width_m,
        max_speed_m_s=body.max_speed_m_s,
        acceleration_m_s2=body.acceleration_m_s2,
        loaded=vehicle.handling.loaded or bool(mission.display.load),
        battery=mission.battery.level,
        floor=vehicle.floor.held or vehicle.floor.kept,
        route=tuple(value for point in route for value in point),
        trip=mission.trip,
        manoeuvring=vehicle.handling.is_docking or any(leg.steps != 1 for leg in navigator.course.legs),
        boot=vehicle.floor.claims.boot,
    )
    if estimate:
        (x, y, heading), error_m, heading_error_rad, speed_m_s, _ = estimate
        status = status._replace(x=x, y=y, heading=heading, speed_m_s=speed_m_s, position_error_m=error_m)
        status = status._replace(heading_error_rad=heading_error_rad)
    alerts = [Alert(*alert, status.x, status.y) for alert in _alerts(now_s, vehicle, perception, status)]
    return status._replace(alerts=(*status.alerts, *alerts))


def _state(now_s: float, vehicle: Vehicle, orders: Orders, perception: Perception) -> tuple[State, str]:
    navigator, mission = vehicle.navigator, vehicle.mission
    why_wait = navigator.wait.why if navigator.wait else ""
    if not vehicle.floor.claims.has_majority(now_s):
        why_wait = NO_MAJORITY
    giving_way = navigator.planner.giving_way
    is_standing = vehicle.estimate is None or not (
        vehicle.estimate.speed_m_s or vehicle.estimate.turn_rate_rad_s
    )
    states = (
        (orders.stop, State.STOPPED, (orders.stop and orders.stop.reason) or "stopped by an operator"),
        (vehicle.faults, State.FAULT, "; ".join(vehicle.faults)),
        (orders.paused, State.PAUSED, "paused by an operator"),
        (perception.emergency_stop, State.WAITING, perception.reason),
        (not vehicle.floor.claims.ready, State.STARTING, why_wait),
        (vehicle.estimate is None, State.LOCALISING, why_wait or vehicle.localiser.problem),
        (vehicle.handling.under_way, State.DOCKING, why_wait or perception.reason),
        (
            navigator.joining and navigator.joining.problem,
            State.FAULT,
            navigator.joining and navigator.joining.problem,
        ),
        (giving_way.retreating, State.GIVING_WAY, f"making way for {giving_way.pusher}"),
        (mission.is_charging, State.CHARGING, ""),
        (mission.trip is None and not navigator.course.legs, State.IDLE, why_wait),
        (is_standing and (why_wait or perception.reason), State.WAITING, why_wait or perception.reason),
    )
    return next(((state, why or "") for holds, state, why in states if holds), (State.DRIVING, ""))


def _alerts(
    now_s: float, vehicle: Vehicle, perception: Perception, status: Status
) -> list[tuple[str, str, tuple[str, ...]]]:
    mission, problem = vehicle.mission, vehicle.localiser.problem
    alerts = [("sensor_fault", fault, ()) for fault in vehicle.faults]
    if now_s - vehicle.floor.unheard_since_s > NO_MAJORITY_S:
        alerts.append(("no_majority", NO_MAJORITY, ()))
    if "stale" in problem or "waiting for a scan" in perception.reason:
        alerts.append(("sensor_fault", problem or "the scanner is silent", ()))
    elif problem.startswith("lost") or now_s - vehicle.unplaced_since_s > LOST_AFTER_S:
        alerts.append(("lost", problem, ()))
    if status.state == State.FAULT and not vehicle.faults:
        alerts.append(("off_lane", status.reason, ()))
    if mission.display.load and status.state in (State.FAULT, State.STOPPED):
        alerts.append(("job_stalled", f"it cannot go on with the load of job {mission.display.load}", ()))
    if mission.has_stray_load:
        alerts.append(("stray_load", "it carries a load that belongs to no job", ()))
    at_charger = mission.errand is not None and mission.errand.purpose is Purpose.CHARGE
    if not mission.battery.may_work and not at_charger and not mission.display.load:
        alerts.append(("low_battery", "it must charge, and knows of no free charger", ()))
    if mission.has_no_way and mission.errand:
        others = status.waiting_for or (vehicle.navigator.planner.giving_way.pusher,)
        names = tuple(filter(None, others))
        text = f"no way to {mission.errand.place} at ({status.x:.1f}, {status.y:.1f})"
        return [
            *alerts,
            ("no_way", f"{text}: {status.reason or 'it cannot pass ' + ', '.join(names)}", names),
        ]
    return list(alerts)
