"""A relay in front of a real broker that reads MQTT, and so can misbehave as other brokers do."""
import collections
import contextlib
import socket
import struct
import threading
import time

from .ports import LOOPBACK

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, DISCONNECT = 1, 2, 3, 4, 8, 9, 14

# What `judge` may return, besides None to pass a publication on, or a reason code to refuse it.
DISCARD = "discard"    # neither passed on nor answered
WITHHOLD = "withhold"  # passed on, but the answer is lost
CUT = "cut"            # the connection ends before it is passed on

NOT_AUTHORIZED, QUOTA_EXCEEDED = 0x87, 0x97

Publication = collections.namedtuple("Publication", "topic payload retain action")


def variable_integer(number):
    rest, digit = divmod(number, 128)
    return bytes([digit | 128]) + variable_integer(rest) if rest else bytes([digit])


def read_variable_integer(data, offset):
    """The number, and the offset after it."""
    if data[offset] < 128:
        return data[offset], offset + 1
    rest, end = read_variable_integer(data, offset + 1)
    return data[offset] - 128 + 128 * rest, end


def read_text(data, offset):
    end = offset + 2 + int.from_bytes(data[offset:offset + 2], "big")
    return data[offset + 2:end].decode(), end


def counted(data):
    return variable_integer(len(data)) + data


def session_expiry(seconds):
    return struct.pack("!BI", 0x11, seconds)


def reason_string(text):
    return struct.pack("!BH", 0x1F, len(text.encode())) + text.encode()


def server_reference(text):
    return struct.pack("!BH", 0x1C, len(text.encode())) + text.encode()


class Quota:
    """A `judge` that takes so many publications in each second."""

    def __init__(self, per_second):
        self.per_second = per_second
        self._taken = collections.Counter()

    def __call__(self, _topic, _payload):
        second = int(time.monotonic())
        self._taken[second] += 1
        return QUOTA_EXCEEDED if self._taken[second] > self.per_second else None


class Relay:
    """`Relay(rig, broker)`. Give its `url` to a client, and set these at any time:

    judge               (topic, payload) -> what to do with a publication. MQTT 3.1.1 can't refuse,
                        so there a reason code means DISCARD.
    judge_subscription  (filter) -> None, CUT, or the code to answer with. One of 0x80 or more
                        keeps the subscription from the broker.
    login_properties    MQTT 5 properties to add to the broker's CONNACK
    refusal_properties  and to each refusal

    `publications` has all that clients offered, and `logins` the protocol level of each CONNECT.
    """

    def __init__(self, rig, broker):
        self.judge = lambda topic, payload: None
        self.judge_subscription = lambda topic: None
        self.login_properties = self.refusal_properties = b""
        self.publications = []
        self.logins = []
        self._sessions = []
        self._listener = socket.create_server((LOOPBACK, rig.port()))
        self.url = f"mqtt://{LOOPBACK}:{self._listener.getsockname()[1]}"
        self._acceptor = threading.Thread(target=self._accept_all, args=[broker.port], daemon=True)
        self._acceptor.start()
        rig.adopt(self)

    def _accept_all(self, port):
        with contextlib.suppress(OSError):
            while True:
                self._sessions.append(Session(self, self._listener.accept()[0], port))

    def cut(self):
        """Closes the open connections."""
        for session in list(self._sessions):
            session.cut()

    def dismiss(self, code, properties=b""):
        """Ends the newest connection with MQTT 5's DISCONNECT."""
        self._sessions[-1].answer(DISCONNECT, bytes([code]) + counted(properties))

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        for session in self._sessions:
            session.close()


class Session:
    """One connection, with a thread for each direction."""

    def __init__(self, relay, client, port):
        self._relay = relay
        self._client, self._server = client, socket.socket()
        self._is_5 = False
        self._withheld = set()
        self._granted = {}
        self._answering = threading.Lock()
        self._server.connect_ex((LOOPBACK, port))
        self._pumps = []
        for end, handle in ((client, self._from_client), (self._server, self._from_broker)):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._pumps.append(threading.Thread(target=self._pump, args=(end, handle), daemon=True))
            self._pumps[-1].start()

    def _pump(self, source, handle):
        with contextlib.suppress(OSError), source.makefile("rb") as stream:
            while len(head := stream.read(2)) == 2:
                while head[-1] >= 128 and (more := stream.read(1)):
                    head += more
                length = read_variable_integer(head + b"\0", 1)[0]
                if len(body := stream.read(length)) < length:
                    break
                handle(head[0], body)
        self.cut()

    def _after_properties(self, body, offset):
        return sum(read_variable_integer(body, offset)) if self._is_5 else offset

    def _from_client(self, first, body):
        passes = True
        if first >> 4 == CONNECT:
            self._is_5 = body[6] == 5
            self._relay.logins.append(body[6])
        elif first >> 4 == PUBLISH:
            passes = self._publish(first, body)
        elif first >> 4 == SUBSCRIBE:
            passes = self._subscribe(body)
        if passes:
            self._server.sendall(bytes([first]) + counted(body))

    def _publish(self, first, body):
        topic, offset = read_text(body, 0)
        packet_id = body[offset:offset + 2]  # paneld and panelctl always publish at QoS 1
        payload = body[self._after_properties(body, offset + 2):]
        action = self._relay.judge(topic, payload)
        self._relay.publications.append(Publication(topic, payload, bool(first & 1), action))
        if action == CUT:
            raise ConnectionAbortedError
        if action == WITHHOLD:
            self._withheld.add(packet_id)
        elif isinstance(action, int) and self._is_5:
            self.answer(
                PUBACK, packet_id + bytes([action]) + counted(self._relay.refusal_properties))
        return action in (None, WITHHOLD)

    def _subscribe(self, body):
        code = self._relay.judge_subscription(read_text(body, self._after_properties(body, 2))[0])
        if code == CUT:
            raise ConnectionAbortedError
        if code is not None and code >= 0x80:
            rest = counted(self._relay.refusal_properties) + bytes([code])
            self.answer(SUBACK, body[:2] + (rest if self._is_5 else b"\x80"))
            return False
        self._granted[body[:2]] = code
        return True

    def _from_broker(self, first, body):
        if first >> 4 == PUBACK and body[:2] in self._withheld:
            self._withheld.remove(body[:2])
            return
        if first >> 4 == CONNACK and self._is_5 and len(body) > 2:
            body = body[:2] + counted(
                body[read_variable_integer(body, 2)[1]:] + self._relay.login_properties)
        if first >> 4 == SUBACK and (code := self._granted.pop(body[:2], None)) is not None:
            body = body[:-1] + bytes([code])
        self.answer(first >> 4, body, first & 15)

    def answer(self, kind, body, flags=0):
        with self._answering:
            self._client.sendall(bytes([kind << 4 | flags]) + counted(body))

    def cut(self):
        for end in (self._client, self._server):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.cut()
        for pump in self._pumps:
            pump.join()
        self._client.close()
        self._server.close()
