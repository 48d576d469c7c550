"""An MQTT client that keeps all that it hears, on paho 1.6 or 2."""
import contextlib
import functools
import json
import socket
import time
import uuid

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from .ports import LOOPBACK
from .waiting import TIMEOUT, matches


class Message:
    """Has `topic`, `payload` (bytes), `text`, `value`, `qos`, `retain`, `time` (monotonic), `index`
    (its place among the watcher's messages) and, under MQTT 5, `properties`.

    `value` is the parsed JSON, or else the text. `message["seq"]` is `message.value["seq"]`.
    `retain` is true only if the broker replayed it to a new subscription.
    """

    def __init__(self, received, index):
        self.topic = received.topic
        self.payload = received.payload
        self.qos = received.qos
        self.retain = bool(received.retain)
        self.properties = getattr(received, "properties", None)
        self.time = time.monotonic()
        self.index = index

    @property
    def text(self):
        return self.payload.decode(errors="replace")

    @functools.cached_property
    def value(self):
        try:
            return json.loads(self.payload.decode())
        except (ValueError, RecursionError):
            return self.text

    def __getitem__(self, key):
        return self.value[key]

    def __repr__(self):
        return f"{self.topic} {self.text[:400]}"


def new_client(client_id, version):
    api = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
    if version == 5:
        return paho.Client(*api, client_id=client_id, protocol=paho.MQTTv5)
    return paho.Client(*api, client_id=client_id, protocol=paho.MQTTv311, clean_session=False)


def properties_of(packet, **values):
    properties = Properties(packet)
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


class Watcher:
    """From `site.watcher` or `rig.watcher(broker)`. It is subscribed by the time that you get it.

    `topics` are its filters. `version` is 5 or "3.1.1". `tls` is a dict of arguments for paho's
    `tls_set`, such as `ca_certs`. `client` is the paho client itself.

    Its session is persistent and it reconnects by itself, so it misses nothing when the broker
    restarts with persistence. After a restart without, it misses what isn't retained until it is
    back: keep the agent away (`site(proxy=True)`) until `wait_connected` returns.

    `since` is a `mark()`. `where` judges a message's `value`, and other keywords are fields that it
    must have, as for `matches`.
    """

    def __init__(self, rig, port, topics=("#",), version=5, username=None, password=None, tls=None):
        self.rig = rig
        self.name = rig.unique_name("watcher")
        self.messages = []
        self._topics = [topics] if isinstance(topics, str) else list(topics)
        self._twin_options = (port, version, username, password, tls)
        self._latest = {}
        self._acknowledged = set()
        self._ready = False
        self._trouble = None
        self.client = new_client(f"watcher-{uuid.uuid4().hex[:12]}", version)
        if username is not None:
            self.client.username_pw_set(username, password)
        if tls is not None:
            self.client.tls_set(**tls)
        rig.adopt(self)
        self._connect(port, version)

    def _connect(self, port, version):
        client = self.client
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = client.on_unsubscribe = self._on_acknowledged
        client.on_message = self._on_message
        client.reconnect_delay_set(0.02, 0.1)
        session = properties_of(PacketTypes.CONNECT, SessionExpiryInterval=3600)
        options = {"clean_start": False, "properties": session} if version == 5 else {}
        client.connect(LOOPBACK, port, **options)
        client.loop_start()
        self.wait_connected()

    def _on_connect(self, client, _data, flags, reason, *_):
        if reason != 0:
            self._trouble = f"the broker refused {self.name}: {reason}"
            return
        self._trouble = None
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        resumed = flags["session present"] if isinstance(flags, dict) else flags.session_present
        if self._topics and not resumed:
            client.subscribe([(topic, 1) for topic in self._topics])
        self._ready = True

    def _on_disconnect(self, *_):
        self._ready = False

    def _on_acknowledged(self, _client, _data, identifier, *_):
        self._acknowledged.add(identifier)

    def _on_message(self, _client, _data, received):
        message = Message(received, len(self.messages))
        self.messages.append(message)
        self._latest[message.topic] = message

    def wait_connected(self, timeout=TIMEOUT):
        """Waits until the broker has answered on a connection that is subscribed."""
        asked = None

        def answered():
            nonlocal asked
            assert not self._trouble, self._trouble
            if asked and asked[0] is self.client.socket():
                return asked[1] in self._acknowledged
            if self._ready:
                connection = self.client.socket()
                # Any broker answers this, whatever its access rules, after all that came before.
                status, identifier = self.client.unsubscribe("watcher/nothing")
                asked = (connection, identifier) if status == paho.MQTT_ERR_SUCCESS else None
            return False

        self._acknowledged.clear()
        self.rig.wait_until(answered, f"{self.name} to connect", timeout)

    def subscribe(self, topic):
        self._topics.append(topic)
        self.client.subscribe(topic, 1)
        self.wait_connected()

    def publish(self, topic, payload="", retain=False, qos=1, wait=True, **properties):
        """Sends text or bytes as they are and all else as JSON, and waits until the broker has it.

        MQTT 5 properties have paho's names: `ResponseTopic="replies", CorrelationData=b"7"`.
        """
        if not isinstance(payload, (str, bytes)):
            payload = json.dumps(payload)
        if not self._ready:
            self.wait_connected()
        extra = properties_of(PacketTypes.PUBLISH, **properties) if properties else None
        sent = self.client.publish(topic, payload, qos, retain, extra)
        if wait:
            # If the connection has just gone, paho says so here, but still sends it on the next.
            sent.rc = paho.MQTT_ERR_SUCCESS
            self.rig.wait_until(sent.is_published, f"the broker to take {topic}")

    def mark(self):
        """The number of messages so far, for `since`."""
        return len(self.messages)

    def find(self, topic="#", where=None, since=0, **fields):
        """The matching `Message`s so far. `topic` may have wildcards."""
        return select(self.messages[since:], topic, where, fields)

    def wait_many(self, count, /, topic="#", where=None, since=0, timeout=TIMEOUT, **fields):
        """Waits for `count` matching messages, old or new, and returns the first `count`."""
        __tracebackhide__ = True
        found = []

        def enough():
            nonlocal since
            fresh = self.messages[since:]
            since += len(fresh)
            found.extend(select(fresh, topic, where, fields))
            return len(found) >= count

        self.rig.wait_until(enough, lambda: (
            f"{count} on {topic} with {fields or where}; {len(found)} came, "
            f"and the last there were {self.find(topic)[-3:]}"), timeout)
        return found[:count]

    def wait(self, topic="#", where=None, since=0, timeout=TIMEOUT, **fields):
        """Returns the first matching message, old or new."""
        __tracebackhide__ = True
        return self.wait_many(1, topic, where, since, timeout, **fields)[0]

    def latest(self, topic):
        """The last message heard on exactly that topic, or None."""
        return self._latest.get(topic)

    def wait_latest(self, topic, where=None, since=0, timeout=TIMEOUT, **fields):
        """Waits until the last message on a topic matches, and returns it. For retained topics."""
        __tracebackhide__ = True

        def current():
            last = self.latest(topic)
            return last and last.index >= since and select([last], topic, where, fields)

        return self.rig.wait_until(current, lambda: (
            f"{topic} to have {fields or where}; it has {self.latest(topic)}"), timeout)[0]

    def retained(self, topic="#"):
        """What the broker retains now, as {topic: value}, by a subscription of its own."""
        port, *options = self._twin_options
        with contextlib.closing(Watcher(self.rig, port, (), *options)) as twin:
            # At QoS 0 none is held back by the window, so all precede the next answer.
            twin.client.subscribe(topic, 0)
            twin.wait_connected()
            values = {each.topic: each.value for each in twin.messages if each.retain}
            twin.client.unsubscribe(topic)
            twin.messages = []
        return values

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def logs(self):
        lines = [repr(each) for each in self.messages[-400:] if "/telemetry" not in each.topic]
        yield self.name, "\n".join(lines[-30:])


def select(messages, topic, where, fields):
    fits = topic_filter(topic)
    return [each for each in messages if fits(each.topic)
            and (not fields or matches(each.value, fields)) and (not where or where(each.value))]


@functools.lru_cache(maxsize=256)
def topic_filter(pattern):
    return functools.lru_cache(maxsize=None)(functools.partial(paho.topic_matches_sub, pattern))
