"""A driver that gives what it is told to."""

from edge.drivers.interface import Readings


class ScriptedDriver:
    def __init__(self, options):
        self.readings = Readings(**options)
        self.commands = []
        self.failing = ""

    async def start(self):
        self._attempt("start")

    def read(self, now_s):
        self._attempt("read")
        return self.readings

    def drive(self, command):
        self._attempt("drive")
        self.commands.append(command)

    async def close(self):
        self._attempt("close")

    def _attempt(self, step):
        if self.failing == step:
            raise OSError("unplugged")
