"""The vehicles that have ever reported, and the log of their states."""

from console.observer import views
from console.observer.fleet import Fleet, Member
from console.observer.history import History
from schemas import codec

SAVE_INTERVAL_S = 5.0


class Register:
    def __init__(self, history: History, fleet: Fleet) -> None:
        """Puts those known from earlier runs back in the fleet: a silent vehicle still holds its floor."""
        self._history, self._fleet = history, fleet
        self._saved: dict[str, tuple[str, float]] = {}
        for row in history.rows("SELECT * FROM vehicles"):
            status = codec.decode("Status", row["status"])
            fleet.members[row["name"]] = Member(
                row["name"],
                status,
                row["first_seen_s"],
                row["last_seen_s"],
                reports_status=bool(row["reports_status"]),
                floor=status.floor,
            )
            self._saved[row["name"]] = status.state.name.lower(), 0.0

    def note(self, member: Member) -> None:
        state, now_s = member.status.state.name.lower(), member.last_seen_s
        saved_state, saved_s = self._saved.get(member.name, ("", 0.0))
        if state != saved_state:
            self._history.run(
                "INSERT INTO state_changes (vehicle, time_s, state, reason) VALUES (?, ?, ?, ?)",
                *(member.name, now_s, state, member.status.reason),
            )
        if state != saved_state or abs(now_s - saved_s) >= SAVE_INTERVAL_S:
            self._saved[member.name] = state, now_s
            self._history.run(
                "REPLACE INTO vehicles VALUES (?, ?, ?, ?, ?)",
                *(
                    member.name,
                    codec.encode(member.status),
                    member.reports_status,
                    member.first_seen_s,
                    now_s,
                ),
            )

    def forget(self, name: str) -> None:
        """Its log and trips stay until they age out."""
        self._fleet.members.pop(name, None)
        self._saved.pop(name, None)
        self._history.run("DELETE FROM vehicles WHERE name = ?", name)

    def log(self, name: str, limit: int, before: int | None) -> list[views.StateChange]:
        rows = self._history.page("state_changes", limit, {"vehicle = ?": name, "id < ?": before})
        return [views.StateChange(**row) for row in rows]
