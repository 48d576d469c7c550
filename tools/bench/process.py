"""A child process, and what the kernel says that it uses."""
import re
import subprocess
import time
from pathlib import Path
from typing import Callable, Optional, Sequence, Union

Word = Union[str, int, Path]


class Failure(Exception):
    """A measurement couldn't be made."""


def wait_until(condition: Callable[[], object], what: str, timeout: float = 120,
               pause: Callable[[float], None] = time.sleep) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"waited {timeout:.0f} s for {what}")
        pause(0.02)


def output_of(command: Sequence[Word]) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode != 0:
        raise Failure(f"{command[0]} exited with {done.returncode}: {done.stderr.strip()[-200:]}")
    return done.stdout


class Process:
    """Its output goes to `log`. The kernel stops it if the benchmark is killed."""

    def __init__(self, command: Sequence[Word], log: Path,
                 variables: Optional[dict[str, Word]] = None) -> None:
        self.log = log
        self.stopped = False
        settings = [f"{name}={value}" for name, value in (variables or {}).items()]
        with open(log, "wb") as output:
            self._child = subprocess.Popen(
                ["setpriv", "--pdeathsig", "TERM", "env", *settings, *map(str, command)],
                stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True)
        self.pid = self._child.pid

    def check_alive(self) -> None:
        if self._child.poll() is not None:
            last = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise Failure(f"{self.log.stem} exited with {self._child.returncode}: {last}")

    def tell(self, line: str) -> None:
        assert self._child.stdin is not None
        self._child.stdin.write(f"{line}\n".encode())
        self._child.stdin.flush()

    def ask_to_stop(self) -> None:
        self.stopped = True
        self._child.terminate()

    def stop(self) -> None:
        self.ask_to_stop()
        try:
            self._child.wait(20)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()
        assert self._child.stdin is not None
        self._child.stdin.close()

    def _number(self, file: str, field: str) -> int:
        self.check_alive()
        found = re.search(rf"^{field}:\s*(\d+)", Path(f"/proc/{self.pid}/{file}").read_text(), re.M)
        assert found is not None
        return int(found[1])

    def memory(self, field: str = "VmRSS") -> int:
        """In bytes. VmHWM is the peak, and RssAnon leaves out the libraries' files."""
        return self._number("status", field) * 1024

    def bytes_written(self) -> int:
        """Counts the whole pages that the process has dirtied, since a disk is sent whole pages."""
        return self._number("io", "write_bytes")

    def cpu_seconds(self) -> float:
        """User and system time of all its threads. /proc counts only in ticks of 10 ms."""
        self.check_alive()
        return time.clock_gettime(~self.pid << 3 | 2)  # as clock_getcpuclockid() makes it
