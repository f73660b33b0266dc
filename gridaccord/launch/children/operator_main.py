"""The operator that a launcher starts. Its job holds nothing private."""

import signal
from pathlib import Path

from gridaccord.errors import RunError
from gridaccord.launch.local.channel import Channel, Note
from gridaccord.operator.coordination.records import OperatorObserver
from gridaccord.operator.process.serve import OperatorJob, Overseer, run_operator
from gridaccord.operator.process.silence import SilencePolicy
from gridaccord.protocol.addresses import bind_address
from gridaccord.protocol.keys import OperatorKeys
from gridaccord.protocol.server import Server
from gridaccord.scenario.read import read_public
from gridaccord.store.run_folder import RunFolder
from gridaccord.view.operator_view import make_view


class Launcher(Overseer):
    def __init__(self, channel: Channel, server: Server, view: OperatorObserver) -> None:
        self._channel, self._server, self._view = channel, server, view

    def listening(self) -> None:
        self._channel.send(address=str(self._server.address))

    def tick(self) -> None:
        # It is blocked, and looked for here, for a launcher whose own thread gets no signals.
        if (
            signal.SIGINT in signal.sigpending()
            and signal.getsignal(signal.SIGINT) != signal.SIG_IGN
        ):
            raise KeyboardInterrupt
        while self._channel.poll():
            note = self._channel.receive()
            if note is None or note.get("stop") == "interrupted":
                raise KeyboardInterrupt
            if "stop" in note:
                raise RunError("stopped by the launcher")
            self._view.notice(note["notice"])

    def step(self, step: int) -> None:
        self._channel.send(step=step)

    def ending(self) -> None:
        self._channel.send(ending=True)


def serve(note: Note, channel: Channel) -> None:
    scenario = read_public(Path(note["path"]), note["overrides"])
    job = OperatorJob(
        scenario,
        RunFolder(Path(note["out"]), note["run_id"]),
        note["end_step"],
        SilencePolicy(**note["policy"]),
        unhurried=note["unhurried"],
    )
    server = Server(bind_address(note["bind"]), OperatorKeys.model_validate(note["keys"]))
    with server, make_view(note["view"], scenario) as view:
        run_operator(job, server, view, Launcher(channel, server, view))
