"""A whole site: broker, simulator, agent and watcher."""
import uuid

from .layout import link_config, simulator_line, tcp
from .waiting import TIMEOUT


class Site:
    """From the `site` fixture: `site("wall=neovo-qx", pty("a=neovo-po", "b=neovo-po"))`.

    Each link is a `tcp(...)` or `pty(...)`; a lone display, or its text, gets a TCP link. Other
    keywords are top-level keys of the configuration, such as `policy` or `telemetry_interval`
    (1s here). `mqtt` and `storage` are merged with the harness's own.

    name     the site's name
    broker   one to share with another site, or with a special configuration
    watcher  one to use instead of a new one, for a broker that demands a password or TLS
    proxy    true: the agent reaches the broker through `site.proxy`
    start    false: the agent isn't started; call `start`
    wait     false: don't wait until it is ready, as when a display begins silent
    drift    true: temperatures and light wander
    env, arguments   for the `Agent`

    The parts are `broker`, `sim`, `agent`, `watcher` and `proxy`. `config` is the agent's dict
    (change it, then `agent.reload()`), `database` its file, and `displays` their names.

    Topics here are relative to the site. The helpers return plain parsed payloads. `since` is a
    `mark()`, `where` judges a payload, and other keywords are fields as for `matches`.
    """

    def __init__(self, rig, *links, name="lobby", broker=None, watcher=None, proxy=False,
                 start=True, wait=True, drift=False, env=None, arguments=(), **config):
        self.rig = rig
        self.name = name
        self.broker = broker or rig.broker()
        self.proxy = rig.proxy(self.broker) if proxy else None
        self.prefix = config.get("mqtt", {}).get("prefix", "paneld")
        self.watcher = watcher or rig.watcher(self.broker, topics=[
            self.topic("#"), "homeassistant/#"])
        label = rig.unique_name(f"site-{name}")
        self.database = rig.folder / f"{label}.db"
        links = self._simulate(links, label, drift)
        self._traffic_of_run = 0
        self.agent = rig.agent({
            "site": name, "telemetry_interval": "1s", "links": links, **config,
            "mqtt": {"url": (self.proxy or self.broker).url, **config.get("mqtt", {})},
            "storage": {"path": str(self.database), **config.get("storage", {})},
        }, start=False, env=env, arguments=arguments, name=f"paneld-{name}")
        if start:
            self.start(wait)

    def _simulate(self, links, label, drift):
        links = [each if hasattr(each, "displays") else tcp(each) for each in links]
        lines = [simulator_line(link, self.rig.folder / f"{label}-tty{number}")
                 for number, link in enumerate(links, 1)]
        self.sim = self.rig.simulator(*lines, drift=drift)
        return [link_config(link, simulated, self.sim.wake_address)
                for link, simulated in zip(links, self.sim.control("links"))]

    @property
    def config(self):
        return self.agent.config

    @property
    def displays(self):
        return [each["name"] for link in self.config["links"] for each in link["displays"]]

    def topic(self, suffix):
        """The full topic."""
        return f"{self.prefix}/{self.name}/{suffix}"

    def mark(self):
        """This point in the stream of messages, for `since`."""
        return self.watcher.mark()

    def start(self, wait=True):
        """Starts the agent, at first or after `agent.stop()` or `agent.kill()`."""
        if wait:
            self.watcher.wait_connected()
        since = self.mark()
        self._traffic_of_run = self.sim.mark()
        self.agent.start()
        if wait:
            self.wait_ready(since=since)

    def restart(self):
        """Stops the agent cleanly, starts it, and waits until it is ready."""
        self.agent.stop()
        self.start()

    def wait_ready(self, *displays, since=0):
        """Waits until the site is online, and these displays (default: all) aren't stale.

        Their live properties have then been read. The others may still be null.
        """
        __tracebackhide__ = True
        self.wait_online(since=since)
        for name in displays or self.displays:
            self.wait_online(name, since=since)
            self.wait_state(name, since=since, stale=False)
            self.rig.wait_until(lambda: self._has_had_a_cycle(name), f"a cycle of {name}")

    def _has_had_a_cycle(self, name):
        """A state with nothing cached isn't stale, however little of it has been read."""
        state, properties = self.state(name), self.info(name)["properties"]
        # The second temperature comes in the first's reply, or not at all.
        live = {key for key in properties if properties[key].get("live")} - {"temperature2"}
        if all(state[key] is not None for key in live):
            return True
        # Some displays never give them all, and a read that comes again begins the next cycle.
        reads = [each["command"] for each in
                 self.sim.requests(self._traffic_of_run, display=name, op="get")]
        return len(set(reads)) < len(reads)

    def wait_retained(self, topic, where=None, since=0, timeout=TIMEOUT, **fields):
        """Waits until a retained topic's current payload matches: "health", "policy", "info"..."""
        __tracebackhide__ = True
        return self.watcher.wait_latest(self.topic(topic), where, since, timeout, **fields).value

    def wait_online(self, display=None, online=True, **options):
        """Waits for the availability of a display, or of the site."""
        __tracebackhide__ = True
        topic = f"displays/{display}/availability" if display else "availability"
        wanted = "online" if online else "offline"
        self.wait_retained(topic, lambda value: value == wanted, **options)

    def wait_offline(self, display=None, **options):
        __tracebackhide__ = True
        self.wait_online(display, False, **options)

    def wait_state(self, display, where=None, **fields):
        """Waits until the display's current state matches: `wait_state("wall", volume=30)`."""
        __tracebackhide__ = True
        return self.wait_retained(f"displays/{display}/state", where, **fields)

    def state(self, display):
        """Its current state."""
        return self.wait_state(display)

    def info(self, display):
        """Its `info`."""
        return self.wait_retained(f"displays/{display}/info")

    def find(self, topic, where=None, **fields):
        """The matching payloads so far, as in `find("events", type="alert", since=mark)`."""
        return [each.value for each in self.watcher.find(self.topic(topic), where, **fields)]

    def wait(self, topic, where=None, **fields):
        """Returns the first matching payload, old or new."""
        __tracebackhide__ = True
        return self.watcher.wait(self.topic(topic), where, **fields).value

    def wait_event(self, where=None, **fields):
        __tracebackhide__ = True
        return self.wait("events", where, **fields)

    def wait_result(self, where=None, **fields):
        __tracebackhide__ = True
        return self.wait("results", where, **fields)

    def wait_telemetry(self, display, where=None, **fields):
        __tracebackhide__ = True
        return self.wait(f"displays/{display}/telemetry", where, **fields)

    def records(self, since=0):
        """All telemetry, events and results heard, in order of arrival and with any repeats."""
        kinds = ("events", "results", "telemetry")
        return [each.value for each in self.watcher.find(self.topic("#"), since=since)
                if each.topic.rpartition("/")[2] in kinds]

    def numbered(self, epoch=None):
        """The records heard, once each and by `seq`. Fails if a number was used for two."""
        found = {}
        for record in self.records():
            if record["seq"] is not None and epoch in (None, record["epoch"]):
                assert found.setdefault(record["seq"], record) == record, "a seq was reused"
        return dict(sorted(found.items()))

    def wait_gapless(self, epoch=None):
        """Waits until all records have come, from 1 to a new one, and returns them in order."""
        __tracebackhide__ = True
        last = self.command("displays/nobody/get", {})["seq"]

        def missing():
            return sorted(set(range(1, last + 1)) - set(self.numbered(epoch)))

        self.rig.wait_until(lambda: not missing(), lambda: f"records {missing()[:20]}")
        return [record for seq, record in self.numbered(epoch).items() if seq <= last]

    def block(self, display):
        """Makes commands for a display wait, up to a minute, behind a power-on that it is slow to
        answer. Its `standby` must be `answer`. Returns the power-on's `request_id`."""
        self.sim.set(display, power=False, wake="10m")
        self.wait_state(display, power=False)
        request_id = self.send(f"displays/{display}/set", {"power": True})
        self.sim.wait_value(display, power=True)
        return request_id

    def unblock(self, display):
        self.sim.control("set", display, "wake=0 power=off power=on")

    def settle(self):
        """Waits until the agent has taken, and synced, every command published so far."""
        __tracebackhide__ = True
        assert self.command("displays/nobody/get", {})["status"] == "rejected"

    def publish(self, topic, payload="", **options):
        """As `Watcher.publish`."""
        self.watcher.publish(self.topic(topic), payload, **options)

    def send(self, topic, payload, **options):
        """Publishes a dict with a new `request_id` unless it has one, and returns that id."""
        payload = {"request_id": uuid.uuid4().hex[:12], **payload}
        self.publish(topic, payload, **options)
        return payload["request_id"]

    def command(self, topic, payload="", count=None, timeout=TIMEOUT, **options):
        """Publishes a command, and returns its result; with `count`, a list of that many.

        A dict is matched to its results by `request_id`. For any other payload, such as a bare
        value or broken JSON, the next results are taken.
        """
        __tracebackhide__ = True
        since, fields = self.mark(), {}
        if isinstance(payload, dict):
            fields["request_id"] = self.send(topic, payload, **options)
        else:
            self.publish(topic, payload, **options)
        found = self.watcher.wait_many(
            count or 1, self.topic("results"), since=since, timeout=timeout, **fields)
        return [each.value for each in found] if count else found[0].value

    def set(self, display, **values):
        """Returns the result, whatever its status: `set("wall", volume=30)["status"]`."""
        __tracebackhide__ = True
        return self.command(f"displays/{display}/set", values)

    def get(self, display, *properties):
        """Has these properties (default: all) read now, and returns the result."""
        __tracebackhide__ = True
        payload = {"properties": properties} if properties else {}
        return self.command(f"displays/{display}/get", payload)

    def set_group(self, group, count, **values):
        """Waits for `count` results, and returns them by display."""
        __tracebackhide__ = True
        results = self.command(f"groups/{group}/set", values, count)
        return {result["display"]: result for result in results}

    def history(self, kind, **filters):
        """Returns a page of history."""
        __tracebackhide__ = True
        since = self.mark()
        request_id = self.send("history/get", {"kind": kind, **filters})
        return self.wait("history", since=since, request_id=request_id)
