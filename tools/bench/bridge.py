"""The baseline: `bridge.py PORT NAME=TTY...` sets CTOUCH volumes. It polls and stores nothing."""
import socket
import sys
from typing import Any

import paho.mqtt.client as mqtt
import serial

ports = {name: serial.Serial(tty, 9600, timeout=1)
         for name, tty in (word.split("=", 1) for word in sys.argv[2:])}


def on_connect(client: Any, *_: Any) -> None:
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe("paneld/script/displays/+/set/volume", 1)
    client.publish("paneld/script/availability", "online", 1, True)


def on_message(client: Any, _: Any, message: Any) -> None:
    port = ports[message.topic.split("/")[3]]
    port.write(bytes([0xA9, 0x13, 1, int(message.payload), 0x8A]))
    status = "ok" if port.read(6)[1:2] == b"A" else "failed"
    client.publish("paneld/script/results", f'{{"status":"{status}"}}', 1)


bridge = mqtt.Client()
bridge.on_connect, bridge.on_message = on_connect, on_message
bridge.connect("127.0.0.1", int(sys.argv[1]))
bridge.loop_forever()
