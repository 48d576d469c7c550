"""Subscribes to everything that one site publishes."""
import queue
import threading
from typing import Any

import paho.mqtt.client as mqtt

from children import Event, Message
from settings import Settings

PATIENCE_SECONDS = 3


def make_client() -> Any:
    versions = getattr(mqtt, "CallbackAPIVersion", None)  # from Paho 2.0
    return mqtt.Client(versions.VERSION2) if versions else mqtt.Client()


def subscribe(settings: Settings, events: "queue.SimpleQueue[Event]") -> None:
    """Waits briefly for the broker, then keeps trying in the background."""
    subscribed = threading.Event()

    def on_message(_client: Any, _data: Any, message: Any) -> None:
        events.put(Message(message.topic, message.payload.decode(errors="replace")))

    client = make_client()
    client.on_connect = lambda *_: client.subscribe(f"{settings.prefix}/{settings.site}/#")
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = on_message
    if settings.username:
        client.username_pw_set(settings.username, settings.password)
    if settings.uses_tls:
        files = settings.tls_files
        client.tls_set(files.get("ca_file"), files.get("cert_file"), files.get("key_file"))
    client.reconnect_delay_set(1, 5)
    client.connect_async(settings.host, settings.port)
    client.loop_start()
    subscribed.wait(PATIENCE_SECONDS)
