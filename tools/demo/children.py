"""The programs that the quickstart runs, with their output as one stream of lines."""
import contextlib
import os
import queue
import signal
import subprocess
import threading
from dataclasses import dataclass
from typing import Optional, Sequence, Union

STOP_SECONDS = 15


@dataclass(frozen=True)
class Line:
    source: str
    text: Optional[str]  # None when the program's output ends


@dataclass(frozen=True)
class Message:
    topic: str
    payload: str


class Stop:
    """The user has asked to stop."""


Event = Union[Line, Message, Stop]


def describe_exit(status: int) -> str:
    if status < 0:
        return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"


class Children:
    def __init__(self, events: "queue.SimpleQueue[Event]") -> None:
        self._events = events
        self._processes: dict[str, "subprocess.Popen[bytes]"] = {}

    def start(self, name: str, command: Sequence[str]) -> None:
        # Settings for the user's real fleet have no place here.
        environment = {key: value for key, value in os.environ.items()
                       if not key.startswith("PANELCTL_")}
        # Each program has its own session, so Ctrl-C reaches only the quickstart, which stops them
        # in order. If the quickstart is killed, the kernel sends them the parent-death signal.
        process = subprocess.Popen(
            ["setpriv", "--pdeathsig", "TERM", *command], env=environment, start_new_session=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self._processes[name] = process
        threading.Thread(target=self._read, args=(name, process), daemon=True).start()

    def _read(self, name: str, process: "subprocess.Popen[bytes]") -> None:
        for line in process.stdout or ():
            self._events.put(Line(name, line.decode(errors="replace").rstrip("\r\n")))
        self._events.put(Line(name, None))

    def relay_input(self, name: str, source: int) -> None:
        """Passes on what the user writes to the descriptor `source`."""
        def relay(pipe: int) -> None:
            with contextlib.suppress(OSError):
                while typed := os.read(source, 4096):
                    os.write(pipe, typed)

        stdin = self._processes[name].stdin
        assert stdin is not None
        threading.Thread(target=relay, args=(os.dup(stdin.fileno()),), daemon=True).start()

    def reap(self, name: str) -> str:
        """Waits for a program whose output has ended, and describes how it exited."""
        return f"{name} {describe_exit(self._processes.pop(name).wait())}"

    def stop_all(self) -> list[str]:
        """Stops the newest first. Returns what went wrong."""
        faults = []
        while self._processes:
            name, process = self._processes.popitem()
            process.terminate()
            try:
                status = process.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                status = process.wait()
            if status not in (0, -signal.SIGTERM):
                faults.append(f"{name} {describe_exit(status)}")
        return faults
