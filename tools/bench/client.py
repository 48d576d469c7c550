"""An MQTT client on the caller's thread, which notes when each message arrives."""
import json
import socket
import time
from dataclasses import dataclass
from typing import Any, Callable, Sequence

import paho.mqtt.client as mqtt

from .process import wait_until


@dataclass(frozen=True)
class Message:
    time: float
    topic: str
    payload: bytes
    retained: bool

    @property
    def site(self) -> str:
        return self.topic.split("/")[1]

    @property
    def leaf(self) -> str:
        return self.topic.rpartition("/")[2]

    @property
    def fields(self) -> Any:
        return json.loads(self.payload)


class Client:
    """Reads only inside its waits. With a `session`, the broker queues messages during a gap."""

    def __init__(self, port: int, filters: Sequence[str], session: str,
                 check_alive: Callable[[], None]) -> None:
        self._check_alive = check_alive
        self.messages: list[Message] = []
        self._port = port
        self._paho: Any = mqtt.Client(client_id=session, clean_session=not session)
        self._paho.max_inflight_messages_set(0)
        self._paho.on_message = self._note
        self.connect()
        granted: list[object] = []
        self._paho.on_subscribe = lambda *answer: granted.append(answer)
        self._paho.subscribe([(each, 1) for each in filters])
        self.wait(lambda: granted, "the subscriptions")

    def _note(self, _client: Any, _data: Any, message: Any) -> None:
        self.messages.append(
            Message(time.monotonic(), message.topic, message.payload, bool(message.retain)))

    def connect(self) -> None:
        self._paho.connect("127.0.0.1", self._port, keepalive=3600)
        self._paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def publish(self, topic: str, payload: Any, retain: bool = False) -> float:
        """Returns the time just before it was sent. A dict goes as JSON."""
        content = json.dumps(payload) if isinstance(payload, dict) else payload
        now = time.monotonic()
        self._paho.publish(topic, content, 1, retain)
        return now

    def listen(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            if self._paho.loop(left) != 0:
                time.sleep(min(left, 0.02))

    def wait(self, condition: Callable[[], object], what: str, timeout: float = 120) -> None:
        wait_until(condition, what, timeout, self.listen)

    def collect(self, count: int, leaf: str, since: int = 0, timeout: float = 120) -> list[Message]:
        """Waits for that many messages whose topics end in `leaf`, from `messages[since]` on."""
        def found() -> list[Message]:
            return [message for message in self.messages[since:] if message.leaf == leaf]

        self.wait(lambda: len(found()) >= count, f"{count} messages of {leaf}", timeout)
        return found()

    def await_online(self, count: int) -> None:
        """Waits until that many of the subscribed availability topics say online."""
        def enough() -> bool:
            self._check_alive()
            return len({each.topic for each in self.messages if each.payload == b"online"}) >= count

        self.wait(enough, "all to be online")
