"""Discovery, taken as Home Assistant takes it: checked, rendered with Jinja2, and operated."""
import itertools
import json
import re

import jinja2
import jinja2.sandbox
import pytest

from harness import DIALECTS, Clock, dialects_with, display

DEVICES = "homeassistant/device/+/config"
JINJA = jinja2.sandbox.ImmutableSandboxedEnvironment(undefined=jinja2.StrictUndefined)

# The keys in Home Assistant's schemas that may be used here, spelt in full.
ROOT_KEYS = {"device", "origin", "components", "availability", "availability_mode"}
DEVICE_KEYS = {"identifiers", "name", "manufacturer", "model", "serial_number", "sw_version",
               "via_device"}
COMMON_KEYS = {"platform", "unique_id", "name", "qos", "entity_category", "enabled_by_default",
               "availability", "availability_mode"}
STATE_KEYS = {"state_topic", "value_template"}
CONTROL_KEYS = STATE_KEYS | {"command_topic", "optimistic"}
SENSOR_KEYS = STATE_KEYS | {"device_class", "expire_after", "json_attributes_topic",
                            "json_attributes_template"}
PLATFORM_KEYS = {
    "switch": CONTROL_KEYS,
    "select": CONTROL_KEYS | {"options"},
    "number": CONTROL_KEYS | {"min", "max", "step", "unit_of_measurement"},
    "button": {"command_topic", "payload_press"},
    "sensor": SENSOR_KEYS | {"state_class", "unit_of_measurement"},
    "binary_sensor": SENSOR_KEYS | {"payload_on", "payload_off"},
}
UNITS = {"temperature": {"°C"}, "duration": {"h", "s"}, "data_size": {"B"}}


def config_topic(*names):
    return f"homeassistant/device/{'__'.join(['paneld', 'lobby', *names])}/config"


def render(template, payload):
    variables = {"value": payload}
    if payload.startswith("{"):
        variables["value_json"] = json.loads(payload)
    return template.render(variables).strip()


class Entity:
    """One component of a device's document."""

    def __init__(self, key, document):
        self.key = key
        self.config = {"availability": document.get("availability", []),
                       **document["components"][key]}
        self.platform = self.config["platform"]
        self.template = JINJA.from_string(self.config.get("value_template", "{{ value }}"))

    def shows(self, payload):
        """Its state after this payload: None for unknown. Fails where Home Assistant logs."""
        text = render(self.template, payload)
        assert 0 < len(text) <= 255, f"{self.key} would keep its old state"
        return None if text == "None" else self._interpret(text)

    def attributes(self, payload):
        template = JINJA.from_string(self.config["json_attributes_template"])
        return json.loads(render(template, payload))

    def _interpret(self, text):
        config = self.config
        if self.platform in ("switch", "binary_sensor"):
            return {config.get("payload_on", "ON"): True,
                    config.get("payload_off", "OFF"): False}[text]
        if self.platform == "select":
            assert text in config["options"]
        if self.platform == "number":
            assert config["min"] <= float(text) <= config["max"]
        return float(text) if self.platform == "number" or "state_class" in config else text

    def payloads(self):
        """What a user can make it send, each with the value that it stands for."""
        if self.platform == "switch":
            return [("OFF", False), ("ON", True)]
        if self.platform == "select":
            return [(option, option) for option in self.config["options"]]
        if self.platform == "number":
            # The QM's manual gives sharpness two ranges, and the simulator keeps to the smaller.
            ends = self.config["min"], 63 if self.key == "sharpness" else self.config["max"]
            return [(str(end), end) for end in ends]
        return [(self.config.get("payload_press", "PRESS"), None)]


class Device:
    """A device as it is announced now: a display's, or the site's own."""

    def __init__(self, site, *name):
        self.watcher = site.watcher
        self.document = site.watcher.wait_latest(config_topic(*name)).value
        self.entities = {key: Entity(key, self.document) for key in self.document["components"]}

    def on(self, *platforms):
        found = [each for each in self.entities.values() if each.platform in platforms]
        assert found, f"the device has no entity on {platforms}"
        return found

    def state(self, key):
        entity = self.entities[key]
        return entity.shows(self.watcher.wait_latest(entity.config["state_topic"]).text)

    def wait(self, key, wanted):
        self.watcher.rig.wait_until(lambda: self.state(key) == wanted,
                                    lambda: f"{key} to be {wanted}, not {self.state(key)}")

    def available(self):
        return {key for key, entity in self.entities.items() if all(
            self.watcher.latest(each["topic"]).text == "online"
            for each in entity.config["availability"])}


@pytest.fixture
def home(site):
    """Makes a site with one display, `wall`, and gives it with the display's device."""

    def start(dialect, **options):
        lobby = site(display("wall", dialect, **options), home_assistant=True)
        return lobby, Device(lobby, "wall")

    return start


def assert_valid_component(component):
    platform = component["platform"]
    assert set(component) <= COMMON_KEYS | PLATFORM_KEYS[platform]
    assert component["name"] and component["qos"] == 1
    assert ("command_topic" in component) == ("sensor" not in platform)
    assert ("state_topic" in component) == (platform != "button")
    assert component.get("entity_category") != "config" or "sensor" not in platform
    if platform == "sensor" and "device_class" in component:
        assert component["unit_of_measurement"] in UNITS[component["device_class"]]


def assert_valid_document(document):
    assert set(document) <= ROOT_KEYS and document["origin"]["name"] == "paneld"
    assert set(document["device"]) <= DEVICE_KEYS and all(document["device"].values())
    for part in [document, *document["components"].values()]:
        assert "availability" not in part or part["availability_mode"] == "all"
    for component in document["components"].values():
        assert_valid_component(component)


def test_each_display_is_a_valid_device_under_the_sites_own(site):
    lobby = site(*(f"{dialect}={dialect}" for dialect in DIALECTS), home_assistant=True)
    documents = lobby.watcher.retained(DEVICES)
    assert set(documents) == {config_topic(), *map(config_topic, DIALECTS)}
    ids = [component["unique_id"] for document in documents.values()
           for component in document["components"].values()]
    assert len(ids) == len(set(ids))
    for topic, document in documents.items():
        assert re.fullmatch(r"[\w-]+", topic.split("/")[2], re.ASCII)
        assert_valid_document(document)
    for dialect in DIALECTS:
        parent = documents[config_topic(dialect)]["device"]["via_device"]
        assert [parent] == documents[config_topic()]["device"]["identifiers"]
        assert_follows_info(documents[config_topic(dialect)]["components"], lobby.info(dialect))
    assert lobby.watcher.find(DEVICES)[0].topic == config_topic(), "a parent is announced first"


def assert_follows_info(components, info):
    assert "power" in info["properties"] and "unreachable" in info["alerts"]
    assert {key: each["name"] for key, each in components.items()
            if each.get("device_class") == "problem"} == {
        name: alert["label"] for name, alert in info["alerts"].items()}
    for name, offered in info["properties"].items():
        own = [each for key, each in components.items()
               if key == name or each.get("command_topic", "").endswith(f"/set/{name}")]
        assert bool(own) != offered.get("service", False), name
        for component in own:
            assert (component["platform"] == "button") == (offered["kind"] == "action")
            assert ("entity_category" not in component) == (offered["tier"] == "everyday")
            assert component.get("enabled_by_default", True) == (offered["tier"] != "obscure")
    secondary = ["entity_category" in each for each in components.values()
                 if "command_topic" in each]
    assert secondary == sorted(secondary), "everyday controls come first"


def as_shown(entity, value):
    if isinstance(value, dict):
        return json.dumps(value, sort_keys=True)
    return str(value) if entity.platform == "select" and value is not None else value


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_template_shows_real_states_nulls_and_unknown_codes(home, dialect):
    lobby, device = home(dialect)
    read = lobby.get("wall")["values"]
    state = lobby.wait_state("wall", **read)
    properties = lobby.info("wall")["properties"]
    for entity in device.on("switch", "select", "number", "sensor", "binary_sensor"):
        assert entity.config["state_topic"] == lobby.topic("displays/wall/state")
        assert entity.shows("") is None
        if entity.key not in properties:
            assert entity.shows(json.dumps(state)) is False
            assert entity.shows(json.dumps({**state, "alerts": [entity.key]})) is True
            continue
        assert entity.shows(json.dumps(state)) == as_shown(entity, state[entity.key])
        for unknown in (None, "0x20"):
            is_text = entity.platform == "sensor" and properties[entity.key]["type"] == "text"
            shown = entity.shows(json.dumps({**state, entity.key: unknown}))
            assert shown == (unknown if is_text else None), entity.key


def test_a_code_that_the_table_lacks_is_unknown(home):
    lobby, device = home("neovo-qx")
    device.wait("input", "hdmi1")
    lobby.sim.set("wall", input="0x7E")
    lobby.wait_state("wall", input="0x7E")
    assert device.state("input") is None


def test_a_display_that_never_answered_shows_no_health(site):
    lobby = site(display("wall", "neovo-po", sim={"address": 9}), home_assistant=True, wait=False)
    device = Device(lobby, "wall")
    device.wait("unreachable", True)
    others = set(device.entities) - {"unreachable", "dark", "off_policy"}
    assert {"fan1_failure", "overheat", "signal_loss"} <= others
    assert {device.state(key) for key in others} == {None}


def test_problem_sensors_follow_fans_and_alerts(home):
    lobby, device = home("neovo-po")
    problems = ("fan1_failure", "fan2_failure", "overheat", "signal_loss")
    for failing in (False, True, False):
        lobby.sim.set("wall", fan1_failure=failing, fan2_failure=failing, signal=not failing,
                      temperature=85 if failing else -12)
        for key in problems:
            assert device.entities[key].config["device_class"] == "problem"
            device.wait(key, failing)
    device.wait("temperature", -12)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_an_active_alert_shows_whatever_is_read(home, dialect):
    lobby, device = home(dialect)
    state = lobby.state("wall")
    alerts = lobby.info("wall")["alerts"]
    assert "unreachable" in alerts
    for name in alerts:
        for reading, stale in itertools.product((None, False, True), (False, True)):
            readings = dict.fromkeys(["fan1_failure", "fan2_failure", "signal", "temperature"],
                                     reading)
            payload = json.dumps({**state, **readings, "stale": stale, "alerts": [name]})
            assert device.entities[name].shows(payload) is True, payload


def test_every_sensor_expires_unless_the_agent_repeats_its_topic(rig, site):
    """A site that dies with no will sent then has no sensor left that shows health."""
    speed = 20
    clock = Clock(rig)
    clock.run_fast(speed)
    lobby = site("wall=neovo-pd", home_assistant=True, env=clock.env, wait=False)
    sensors = [entity for device in (Device(lobby), Device(lobby, "wall"))
               for entity in device.on("sensor", "binary_sensor") if entity.key != "agent"]
    assert {entity.config["expire_after"] for entity in sensors} == {180}
    since = lobby.mark()
    for topic in {entity.config["state_topic"] for entity in sensors}:
        times = [each.time for each in lobby.watcher.wait_many(3, topic, since=since)]
        assert (times[2] - times[1]) * speed < 180


def test_the_sites_own_entities_show_its_health(home):
    lobby, _ = home("ctouch")
    device = Device(lobby)
    for key, wanted in {"agent": True, "storage": False, "links": False,
                        "dropped": 0}.items():
        device.wait(key, wanted)
    for key in set(device.entities) - {"agent", "problems"}:
        assert device.state(key) is not None and device.entities[key].shows("") is None
    assert device.entities["storage"].shows('{"storage":{"state":"full"}}') is True
    lobby.sim.control("unplug wall")
    device.wait("links", True)
    lobby.agent.kill()
    device.wait("agent", False)
    assert device.available() == {"agent"}


def operate(lobby, entity, payload):
    topic = entity.config["command_topic"].removeprefix(lobby.topic(""))
    result = lobby.command(topic, payload)
    assert result["status"] == "ok", f"{payload} to {topic}: {result}"


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_control_reaches_the_display_and_shows_its_new_state(home, dialect):
    lobby, device = home(dialect, sim={"standby": "answer"})
    for entity in device.on("switch", "select", "number"):
        for payload, value in entity.payloads():
            operate(lobby, entity, payload)
            scaled = dialect == "neovo-qm" and entity.key.endswith("volume")
            on_the_wire = value * 31 // 100 if scaled else value
            assert as_shown(entity, lobby.sim.get("wall", entity.key)) == on_the_wire, entity.key
            device.wait(entity.key, value)


@pytest.mark.parametrize("dialect", sorted(
    {"neovo-pd", "neovo-qx", "neovo-qm", "ctouch", *dialects_with("key")}))
def test_every_button_is_heard_once(home, dialect):
    lobby, device = home(dialect, sim={"standby": "answer"})
    if "auto_adjust" in device.entities:
        lobby.sim.set("wall", input="vga")
    frames = set()
    buttons = [each for each in device.on("button") if not each.key.startswith("clear_alert")]
    for entity in sorted(buttons, key=lambda each: each.key == "key_power"):
        since = lobby.sim.mark()
        operate(lobby, entity, entity.payloads()[0][0])
        [request] = lobby.sim.requests(since, op="set")
        assert request["property"] == entity.config["command_topic"].rpartition("/")[2]
        frames.add(request["bytes"])
    assert len(frames) == len(buttons) > 0


def test_a_displays_own_inputs_are_the_options(home):
    lobby, device = home("ctouch", inputs={"front": "0x05", "room_pc": "0x09"})
    assert device.entities["input"].config["options"] == ["front", "room_pc"]
    operate(lobby, device.entities["input"], "room_pc")
    assert lobby.sim.get("wall", "input") == "pc"
    device.wait("input", "room_pc")


def test_power_stays_usable_while_the_display_is_silent(home):
    lobby, device = home("ctouch", mac=True)
    assert device.available() == set(device.entities)
    operate(lobby, device.entities["power"], "OFF")
    lobby.wait_offline("wall")
    assert device.available() == {"power", "unreachable", "dark", "off_policy"}
    assert device.state("power") is False and device.state("unreachable") is False

    operate(lobby, device.entities["power"], "ON")
    assert lobby.sim.get("wall", "power") is True
    lobby.agent.stop()
    lobby.wait_offline()
    assert device.available() == set()


def test_the_device_gains_the_model_that_the_display_gives(home):
    lobby, _ = home("neovo-qx", sim={"model": '{{ 1 }} "QX"', "serial_number": "S7"})
    lobby.watcher.wait_latest(config_topic("wall"),
                              device={"model": '{{ 1 }} "QX"', "serial_number": "S7"})
    Device(lobby, "wall").wait("model", '{{ 1 }} "QX"')


def test_the_birth_message_brings_discovery_and_then_state(home):
    lobby, _ = home("ctouch")
    lobby.wait_state("wall", **lobby.get("wall")["values"])
    since = lobby.mark()
    lobby.watcher.publish("homeassistant/status", "online")
    announced = [lobby.watcher.wait(topic, since=since).index
                 for topic in (config_topic(), config_topic("wall"))]
    lobby.wait("displays/wall/state", since=max(announced))
    lobby.wait("health", since=min(announced))


@pytest.mark.parametrize("apply", [lambda site: site.agent.reload(), lambda site: site.restart()],
                         ids=["reload", "restart"])
def test_removing_a_display_removes_its_device(site, apply):
    lobby = site("wall=ctouch", "menu=ctouch", home_assistant=True)
    del lobby.config["links"][1]
    apply(lobby)
    assert lobby.watcher.wait(config_topic("menu"), lambda value: value == "")
    assert set(lobby.watcher.retained(DEVICES)) == {config_topic(), config_topic("wall")}

    lobby.config["home_assistant"] = False
    apply(lobby)
    lobby.rig.wait_until(lambda: not lobby.watcher.retained(DEVICES), "every device to go")


def test_a_new_dialect_removes_the_entities_that_it_lacks(home):
    lobby, before = home("neovo-qx")
    lobby.config["links"][0]["displays"][0]["dialect"] = "neovo-pd"
    lobby.agent.reload()
    after = lobby.watcher.wait(config_topic("wall"), lambda new: "freeze" not in new["components"])
    farewell = [each["components"] for each in lobby.watcher.find(config_topic("wall"))
                if each.index < after.index][-1]
    removed = set(before.entities) - set(after["components"])
    assert "freeze" in removed
    for key in removed:
        assert farewell[key] == {"platform": before.entities[key].platform}


def test_nothing_is_announced_unless_asked(site):
    lobby = site("wall=ctouch")
    assert lobby.set("wall", volume=3)["status"] == "ok"
    assert lobby.watcher.find("homeassistant/#") == []
