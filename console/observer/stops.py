"""Stops the vehicles that an alert names. A stop is owed until it is answered, across restarts too."""

import secrets

from console.observer.history import History
from console.operator import Operator
from schemas.messages.command import Command, Reply, Stop
from schemas.places import addressee


class Stops:
    def __init__(self, history: History, operator: Operator) -> None:
        self._history, self._operator = history, operator
        self._owed = {
            row["vehicle"]: Command(row["command_id"], Stop(row["reason"]))
            for row in history.rows("SELECT * FROM owed_stops")
        }

    def may_stop(self, name: str) -> bool:
        return self._operator.bus.may_publish("cmd", addressee(name))

    def owe(self, name: str, reason: str) -> None:
        if name in self._owed or not self.may_stop(name):
            return
        command = self._owed[name] = Command(secrets.token_hex(12), Stop(reason))
        with self._history.best_effort():
            self._history.run("REPLACE INTO owed_stops VALUES (?, ?, ?)", name, command.id, reason)

    def send(self) -> None:
        for name, command in self._owed.items():
            self._operator.bus.publish(addressee(name), command)

    def hear(self, sender: str, reply: Reply) -> None:
        if sender in self._owed and self._owed[sender].id == reply.command_id:
            self.drop(sender)

    def drop(self, name: str) -> None:
        self._owed.pop(name, None)
        with self._history.best_effort():
            self._history.run("DELETE FROM owed_stops WHERE vehicle = ?", name)
