"""kill -9 and power cuts, at chosen moments and at seeded random ones."""
import itertools
import os
import random
import re
import time

from harness import Disk, display, in_seconds, tcp

KEYS = ("menu", "up", "down", "left", "right", "ok", "back", "home")
WALL = display("wall", "ctouch", sim={"standby": "answer"})


class Stream:
    """Publishes settings, actions and group commands, and fails and mends a fan."""

    def __init__(self, lobby, chance):
        self.lobby = lobby
        self.chance = chance
        self.keys = {"named": [], "bare": []}
        self.expected = []
        self.volume = None

    def send(self, topic, values, *displays):
        request_id = self.lobby.send(topic, values)
        self.expected += [(request_id, name) for name in displays]

    def press(self, name):
        keys = self.keys[name]
        keys.append(KEYS[len(keys) % len(KEYS)])
        # With no request_id, only the packet id in the journal can tell a redelivery.
        if name == "bare" and self.lobby.broker.keeps_packet_ids:
            # The spaces keep a new press from looking like a redelivery that was renumbered.
            self.lobby.publish("displays/bare/set/key", keys[-1] + " " * (len(keys) // len(KEYS)))
        else:
            self.send(f"displays/{name}/set", {"key": keys[-1]}, name)

    def step(self):
        roll = self.chance.randrange(7)
        if roll < 4:
            self.press(("named", "bare")[roll % 2])
        elif roll == 4:
            self.volume = self.chance.randrange(101)
            self.send("displays/wall/set", {"volume": self.volume}, "wall")
        elif roll == 5:
            self.send("groups/pair/set", {"mute": self.chance.random() < 0.5}, "wall", "fans")
        else:
            self.lobby.sim.set("fans", fan1_failure=self.chance.random() < 0.5)

    def flow(self, steps):
        for _ in range(steps):
            self.step()
            time.sleep(self.chance.expovariate(1 / 0.004))


def assert_pressed_at_most_once(heard, codes, keys, results):
    """The display heard each key that was `ok`, once and in order, and at most the doubtful."""
    assert len(results) == len(keys)
    pattern = ""
    for key, result in zip(keys, results):
        code = result.get("error", {}).get("code")
        assert code in (None, "interrupted", "busy", "link_down"), result
        pattern += {None: "{}", "interrupted": "(?:{})?"}.get(code, "").format(codes[key] + ";")
    assert re.fullmatch(pattern, "".join(each["data"] + ";" for each in heard))


def assert_no_alert_raised_twice(records):
    alerts = [each for each in records if each.get("type") == "alert"]
    assert [each["active"] for each in alerts if each["alert"] == "overheat"] == [True]
    for which in {(each["display"], each["alert"]) for each in alerts}:
        states = [each["active"] for each in alerts if (each["display"], each["alert"]) == which]
        assert all(a == b for a, b in zip(states, itertools.cycle([True, False]))), which


def test_random_kills_and_power_cuts_lose_and_repeat_nothing(rig, site, long_run):
    chance = random.Random(int(os.environ.get("PANELD_SEED", 1)))
    disk = Disk(rig, power_cuts=True)
    slow = tcp("named=ctouch", sim={"latency": "30ms"})  # so that kills find an action on its way
    lobby = site(slow, "bare=ctouch", display("wall", "ctouch", groups=["pair"]),
                 display("fans", "neovo-po", groups=["pair"], sim={"temperature": 90}),
                 env=disk.env, telemetry_interval="100ms")
    for key in KEYS:
        assert lobby.set("wall", key=key)["status"] == "ok"
    codes = dict(zip(KEYS, (each["data"] for each in lobby.sim.requests(op="set"))))
    stream = Stream(lobby, chance)

    for _ in range(200 if long_run else 6):
        if chance.random() < 0.8:  # else the kill comes as it starts, recovers or connects
            lobby.settle()
        stream.flow(chance.randrange(1, 25))
        lobby.agent.kill()
        if chance.random() < 0.5:
            disk.lose_unsynced(lobby.database)
        stream.flow(chance.randrange(3))
        lobby.start(wait=False)

    for name in ("named", "bare", "wall", "fans"):  # a set is answered after all before it
        assert lobby.set(name, ir_lock="locked")["status"] == "ok"
    records = lobby.wait_gapless()
    results = [each for each in records if "status" in each]
    wanted = {request_id for request_id, _ in stream.expected}
    assert sorted((each["request_id"], each["display"]) for each in results
                  if each["request_id"] in wanted) == sorted(stream.expected)
    for name, keys in stream.keys.items():
        assert_pressed_at_most_once(
            lobby.sim.requests(display=name, op="set", property="key"), codes, keys,
            [each for each in results if each["display"] == name][:-1])
    assert lobby.sim.get("wall", "volume") == stream.volume
    assert any("key" in lobby.sim.count(name) for name in stream.keys), "no key was ever pressed"
    assert_no_alert_raised_twice(records)
    assert len({each["epoch"] for each in records}) == 1
    print(len(records), "records;", len(results), "results;",
          sum(map(len, stream.keys.values())), "actions, of which interrupted:",
          sum(each.get("error", {}).get("code") == "interrupted" for each in results))


def test_acknowledged_commands_get_their_results_after_a_power_cut(rig, site):
    disk = Disk(rig, power_cuts=True)
    lobby = site(WALL, "menu=ctouch", env=disk.env)
    lobby.watcher.subscribe("replies")
    lobby.block("wall")
    lobby.send("groups/all/set", {"request_id": "both", "volume": 11}, ResponseTopic="replies")
    lobby.wait_result(request_id="both", display="menu")
    action = lobby.send("displays/wall/set", {"key": "menu"})
    deadline = time.time() + 2
    brief = lobby.send("displays/wall/set", {"mute": True, "expires_at": in_seconds(2)})
    lobby.settle()
    lobby.agent.kill()
    disk.lose_unsynced(lobby.database)
    lobby.broker.restart(persistence=False)  # so that only the journal has them
    lobby.unblock("wall")
    rig.wait_until(lambda: time.time() > deadline + 0.1)
    lobby.start()

    assert lobby.watcher.wait("replies", display="wall")["status"] == "ok"
    assert lobby.wait_result(request_id=action)["error"]["code"] == "interrupted"
    assert lobby.wait_result(request_id=brief)["status"] == "expired"
    assert [each["display"] for each in lobby.wait_gapless()
            if each.get("request_id") == "both"] == ["menu", "wall"]
    assert [lobby.sim.count(name, "volume") for name in lobby.displays] == [1, 1]
    assert (lobby.sim.count("wall", "key"), lobby.sim.count("wall", "mute")) == (0, 0)


def test_alerts_and_state_are_remembered_and_not_announced_again(site):
    lobby = site(display("hot", "neovo-qx", sim={"temperature": 90}), "dead=ctouch")
    lobby.sim.control("alert hot backlight_fault")
    lobby.sim.fault("dead", "silent")
    for alert in ("overheat", "backlight_fault", "unreachable"):
        lobby.wait_event(alert=alert)
    lobby.agent.kill()
    lobby.wait_offline()
    since = lobby.mark()
    lobby.start(wait=False)
    lobby.wait_offline("dead", since=since)
    lobby.wait_state("hot", since=since, stale=False, alerts=["overheat", "backlight_fault"])
    lobby.wait_state("dead", since=since, stale=True, alerts=["unreachable"], input="hdmi1")
    assert len([each for each in lobby.wait_gapless() if each.get("active")]) == 3

    lobby.agent.kill()
    lobby.sim.set("hot", temperature=40)
    lobby.start(wait=False)
    lobby.wait_event(alert="overheat", active=False)
