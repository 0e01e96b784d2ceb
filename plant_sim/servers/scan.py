"""The DCS's program for links whose commands stand in registers or nodes, as docs/commissioning.md gives it."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from controller.links.points.point import BadValueError
from controller.links.points.signals import COMMIT, HEARTBEAT
from plant_sim.servers.server import LinkServer


class CommandScan:
    """A new one is the program after a restart."""

    def __init__(self, server: LinkServer) -> None:
        self._server = server
        self.last_commit = self.commit_echo = 0.0

    def run(self, standing: Mapping[str, float], just_written: Collection[str]) -> None:
        """`standing` has the raw value of every point that the controller writes."""
        server, raws = self._server, dict(standing)
        beat, commit = raws.pop(HEARTBEAT, None), raws.pop(COMMIT, None)
        if commit is None:
            # Set-points are levels: those that stand are taken up again when control returns.
            is_due = any(name in raws for name in just_written) or not server.dcs.reading().remote
        else:
            is_due = commit != self.last_commit and (commit != 0 or server.faults.first_handshake)
            self.last_commit = commit
        if is_due:
            with suppress(BadValueError):
                server.take_command(raws)
                self.commit_echo = self.last_commit
        if beat is not None and HEARTBEAT in just_written:
            server.dcs.beat(int(beat))
