"""Starts the programs, and runs the loop that prints their output and the site's messages."""
import queue
import re
import time
from typing import Callable, Optional

from children import Children, Event, Line, Message, Stop
from view import View, show

START_SECONDS = 120


class Failure(Exception):
    """Ends the quickstart, with a message for the user."""


class Stopped(Exception):
    """Ends the quickstart at the user's wish."""


class Supervisor:
    def __init__(self) -> None:
        self.events: "queue.SimpleQueue[Event]" = queue.SimpleQueue()
        self.children = Children(self.events)
        self.view = View()
        self.topic = ""  # the site's, with its closing slash

    def start(self, name: str, command: list[str], ready: str) -> "re.Match[str]":
        """Starts a program, and waits for its line that matches `ready`."""
        self.children.start(name, command)
        deadline = time.monotonic() + START_SECONDS
        output: list[str] = []
        while event := self._next(deadline):
            if not isinstance(event, Line) or event.source != name:
                self._handle(event)
            elif event.text is None:
                raise Failure("\n".join([self.children.reap(name), *output]))
            elif match := re.search(ready, event.text):
                return match
            else:
                output.append(event.text)
        raise Failure("\n".join([f"{name} didn't start in {START_SECONDS} s", *output]))

    def run_until(self, deadline: Optional[float], done: Callable[[], bool]) -> bool:
        """Handles events until `done`. Returns False if the deadline came first."""
        while not done():
            event = self._next(deadline)
            if event is None:
                return False
            self._handle(event)
        return True

    def _next(self, deadline: Optional[float]) -> Optional[Event]:
        left = None if deadline is None else deadline - time.monotonic()
        if left is not None and left <= 0:
            return None
        try:
            return self.events.get(timeout=left)
        except queue.Empty:
            return None

    def _handle(self, event: Event) -> None:
        if isinstance(event, Stop):
            raise Stopped
        if isinstance(event, Message):
            self.view.message(event.topic.removeprefix(self.topic).split("/"), event.payload)
        elif event.text is None:
            raise Failure(self.children.reap(event.source))
        else:
            show(event.source, "log", event.text)
