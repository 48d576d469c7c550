"""Random trouble between a busy site and its broker, after which the broker must have it all.

The seed fixes the site's changes and the spells of trouble, though not which packet each meets.
With --long there are more seeds and longer trouble. PANELD_SEED runs one seed.
"""
import json
import os
import random
import time

import pytest

from harness.relay import CUT, DISCARD, NOT_AUTHORIZED, QUOTA_EXCEEDED, WITHHOLD, Quota, Relay

NAMES = [f"d{number}" for number in range(6)]
CHANGES_A_SECOND = 4
MINUTE = 60

if "PANELD_SEED" in os.environ:
    SEEDS = [int(os.environ["PANELD_SEED"])]
else:
    SEEDS = [1, 2, 3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 25))]


def random_trouble(dice, is_last):
    """A description, and a judge for the relay.

    A new connection makes the agent send everything again, which would hide a topic that it had
    forgotten. So the last spell loses much, and ends no connection.
    """
    chance = dice.choice([0.3, 0.6, 1] if is_last else [0.02, 0.1, 0.5, 1])
    action = dice.choice(
        [QUOTA_EXCEEDED, NOT_AUTHORIZED, 0x80, DISCARD] + ([] if is_last else [WITHHOLD, CUT]))
    part = "" if is_last else dice.choice([
        "", "", "/state", "/info", "/availability", "/config", "/telemetry", "/policy", "/events",
        dice.choice(NAMES)])
    fate = random.Random(dice.random())
    if dice.random() < 0.15:
        rate = dice.choice([5, 20, 50])
        return f"a quota of {rate} a second", Quota(rate)
    return (f"{action} for {chance:.0%} of *{part}*",
            lambda topic, payload: action if part in topic and fate.random() < chance else None)


class Story:
    """Changes a site at random, and knows what the broker should then hold."""

    def __init__(self, lobby, relay, dice):
        self.lobby, self.relay, self.dice = lobby, relay, dice
        self.links = dict(zip(NAMES, lobby.config["links"]))
        self.present = set(NAMES)
        self.silent = set()
        self.rules = []
        self.requests = []

    def change(self, may_drop):
        step = self.dice.choices(
            [self.turn_volume, self.command, self.unplug, self.reload, self.set_policy,
             self.land_will, self.drop], [8, 4, 2, 2, 1, 0.5, 0.5 * may_drop])[0]
        name = self.dice.choice(NAMES)
        step(name)
        return f"{step.__name__} {name}"

    def turn_volume(self, name):
        self.lobby.sim.set(name, volume=self.dice.randrange(100))

    def command(self, name):
        self.requests.append(self.lobby.send(
            f"displays/{name}/set", {"volume": self.dice.randrange(100)}))

    def unplug(self, name):
        self.silent ^= {name}
        if name in self.silent:
            self.lobby.sim.fault(name, "silent")
        else:
            self.lobby.sim.clear(name)

    def reload(self, name):
        if name != NAMES[0]:
            self.present ^= {name}
        else:
            self.lobby.config["home_assistant"] ^= True
        self.lobby.config["links"] = [self.links[each] for each in sorted(self.present)]
        # The agent may still be reading the file for the last reload.
        since = self.lobby.agent.log_mark()
        self.lobby.agent.reload()
        self.lobby.agent.wait_log("reloaded", since=since)

    def set_policy(self, _):
        self.rules = [{"display": NAMES[0], "keep": {"volume": self.dice.randrange(100)}}]
        self.lobby.publish("policy/set", self.rules)

    def land_will(self, _):
        self.lobby.publish("availability", "offline", retain=True)

    def drop(self, _):
        self.relay.cut()

    def expected_topics(self):
        topics = {self.lobby.topic(leaf) for leaf in ("availability", "info", "health", "policy")}
        topics |= {self.lobby.topic(f"displays/{name}/{leaf}")
                   for name in self.present for leaf in ("availability", "info", "state")}
        if self.lobby.config["home_assistant"]:
            topics |= {f"homeassistant/device/paneld__lobby{ending}/config"
                       for ending in ["", *(f"__{name}" for name in self.present)]}
        return topics

    def differences(self):
        """The broker is asked only once all that was heard is right, as that takes a connection."""
        latest = {each.topic: self.lobby.watcher.latest(each.topic)
                  for each in list(self.relay.publications) if each.retain}
        heard = {topic: each.value for topic, each in latest.items() if each and each.payload}
        return self.faults_in(heard) or self.faults_in(self.lobby.watcher.retained())

    def faults_in(self, held):
        """Against both the simulator's truth and what the agent last offered."""
        lobby = self.lobby
        if wrong := set(held) ^ self.expected_topics():
            return sorted(wrong)
        offered = {each.topic: each.payload for each in list(self.relay.publications)}
        wrong = [topic for topic, value in held.items() if value != parsed(offered[topic])]
        if held[lobby.topic("availability")] != "online":
            wrong.append("the site is offline")
        if [rule["keep"] for rule in held[lobby.topic("policy")]["rules"]] != [
                rule["keep"] for rule in self.rules]:
            wrong.append("the policy")
        for name in self.present:
            online = held[lobby.topic(f"displays/{name}/availability")] == "online"
            volume = held[lobby.topic(f"displays/{name}/state")]["volume"]
            if online == (name in self.silent):
                wrong.append(f"the availability of {name}")
            elif online and volume != lobby.sim.get(name, "volume"):
                wrong.append(f"the volume of {name}")
        return wrong


def parsed(payload):
    return json.loads(payload) if payload.startswith(b"{") else payload.decode()


def lasting_topics(lobby):
    return {topic: value for topic, value in lobby.watcher.retained().items()
            if not topic.endswith(("/health", "/state"))}


@pytest.mark.parametrize("version", [5, "3.1.1"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_broker_has_everything_within_a_minute_of_trouble(rig, site, long_run, seed, version):
    dice, broker = random.Random(f"{seed} {version}"), rig.broker()
    relay = Relay(rig, broker)
    lobby = site(*(f"{name}=ctouch" for name in NAMES), broker=broker, home_assistant=True,
                 mqtt={"url": relay.url, "version": version})
    story, calm = Story(lobby, relay, dice), relay.judge
    last_spell = CHANGES_A_SECOND * (dice.choice([15, 45, 120]) if long_run else 6)
    for number in range(last_spell + CHANGES_A_SECOND * 8):
        if number in (0, last_spell) or number < last_spell and dice.random() < 0.12:
            description, relay.judge = random_trouble(dice, number == last_spell)
            print(f"{number}: trouble: {description}")
        print(f"{number}: {story.change(may_drop=number < last_spell)}")
        time.sleep(1 / CHANGES_A_SECOND)
    relay.judge = calm
    ended = time.monotonic()

    def left():
        return ended + MINUTE - time.monotonic()

    last = lobby.command("displays/nobody/get", {}, timeout=left())["seq"]
    rig.wait_until(lambda: set(range(1, last)) <= set(lobby.numbered()),
                   lambda: f"records {sorted(set(range(1, last)) - set(lobby.numbered()))}", left())
    rig.wait_until(lambda: not story.differences(), lambda: f"{story.differences()}", left())
    print(f"converged {time.monotonic() - ended:.1f} s after the trouble")
    for request_id in story.requests:
        lobby.wait_result(request_id=request_id, timeout=2 * MINUTE)

    # A new connection makes the agent say all that it believes, which must change nothing.
    before, since = lasting_topics(lobby), lobby.mark()
    relay.cut()
    lobby.wait_online(since=since)
    assert lasting_topics(lobby) == before
