"""The agent and its broker: versions, TLS, passwords, the example access rules, shared names."""
import contextlib
import socket
import subprocess
import threading

import pytest

from harness import ROOT
from harness.proxy import Tunnel

EXAMPLES = ROOT / "packaging" / "examples"
WALL = "wall=neovo-qm"
SECRET = "c0rrect #horse: ştaple"

pytestmark = pytest.mark.filterwarnings("ignore:ssl.PROTOCOL_TLS is deprecated")  # in paho 1.6


class Certificates:
    """Two private CAs, and certificates that they have signed."""

    def __init__(self, folder):
        self.folder = folder
        self._make("ca")
        self._make("other-ca")
        self._make("broker", "ca", "DNS:localhost,IP:127.0.0.1,IP:::1")
        self._make("misnamed", "ca", "DNS:broker.example.net")
        self._make("lobby", "ca", "DNS:lobby")
        self._make("stranger", "other-ca", "DNS:lobby")

    def crt(self, name):
        return str(self.folder / f"{name}.crt")

    def key(self, name):
        return str(self.folder / f"{name}.key")

    def _make(self, name, signer=None, names=None):
        signing = ["-CA", self.crt(signer), "-CAkey", self.key(signer),
                   "-addext", f"subjectAltName={names}",
                   "-addext", "basicConstraints=CA:FALSE"] if signer else [
                   "-addext", "keyUsage=keyCertSign"]
        subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-nodes", "-days", "2", "-subj", f"/CN={name}", "-keyout", self.key(name),
             "-out", self.crt(name), *signing], check=True, capture_output=True)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def tls_site(rig, site, certificates):
    """Starts a site on a broker's TLS listener. The watcher has a plain one."""

    def start(shown="broker", url="mqtts://localhost", trusted="ca", demand=False, **mqtt):
        port = rig.port()
        broker = rig.broker("\n".join([
            f"listener {port} {'::1' if '::1' in url else '127.0.0.1'}",
            f"cafile {certificates.crt('ca')}",
            f"certfile {certificates.crt(shown)}", f"keyfile {certificates.key(shown)}",
            "require_certificate true\nuse_identity_as_username true" * demand]))
        if trusted:
            mqtt["ca_file"] = certificates.crt(trusted)
        return site(WALL, broker=broker, wait=False, mqtt={"url": f"{url}:{port}", **mqtt})

    return start


def write_passwords(path, passwords):
    path.touch(0o600)
    for login in passwords.items():
        subprocess.run(["mosquitto_passwd", "-b", path, *login], check=True, capture_output=True)


def assert_obeys(lobby):
    lobby.wait_ready()
    assert lobby.set("wall", contrast=17)["status"] == "ok"
    assert lobby.sim.get("wall", "contrast") == 17


def assert_kept_out(lobby, advice):
    """The log has the advice, the broker has nothing, and the displays are polled all the same."""
    lobby.agent.wait_log(advice)
    lobby.sim.wait_requests(5, since=lobby.sim.mark())
    assert lobby.find("#") == []


def logins(broker, version=None):
    """The agent's, from the broker's log. Mosquitto calls MQTT 3.1.1 p2, and from 2.1 p4."""
    level = {"5": "5", "3.1.1": "[24]", None: r"\d"}[version]
    return broker.log_lines(rf"New client connected .* as \S*lobby\S* \(p{level},")


# Versions

def test_answers_go_to_the_response_topic_with_the_correlation_data(site):
    lobby = site(WALL, "menu=ctouch")
    lobby.watcher.subscribe("replies/#")
    requests = [("displays/wall/set", {"contrast": 30}, 1, "results", "ok"),
                ("displays/wall/set/contrast", "130", 1, "results", "rejected"),
                ("displays/wall/set", "{broken", 1, "results", "rejected"),
                ("displays/wall/get", {"properties": ["power"]}, 1, "results", "ok"),
                ("groups/all/set", {"power": True}, 2, "results", "ok"),
                ("history/get", {"kind": "results"}, 1, "history", None)]
    for number, (topic, payload, count, usual_topic, status) in enumerate(requests):
        correlation, since = bytes([0, 0xFF, number]), lobby.mark()
        lobby.publish(topic, payload, ResponseTopic=f"replies/{number}",
                      CorrelationData=correlation)
        answers = lobby.watcher.wait_many(count, f"replies/{number}")
        usual = lobby.watcher.wait_many(count, lobby.topic(usual_topic), since=since)
        assert sorted(each.text for each in answers) == sorted(each.text for each in usual)
        for answer in answers:
            assert answer.properties.CorrelationData == correlation
            assert answer.value.get("status") == status
    assert lobby.watcher.retained("replies/#") == {}


def test_a_response_topic_cannot_make_the_agent_speak_for_the_sender(site):
    lobby = site(WALL, home_assistant=True)
    topics = [lobby.topic(each) for each in (
        "availability", "events", "displays/wall/state", "displays/wall/set", "policy/set")]
    for topic in [*topics, "homeassistant/device/paneld__lobby/config"]:
        lobby.publish("history/get", {"kind": "events", "request_id": "aimed"}, ResponseTopic=topic)
    lobby.watcher.wait_many(6, lobby.topic("history"), request_id="aimed")
    assert_obeys(lobby)
    assert {each.topic for each in lobby.watcher.find(request_id="aimed")} == {
        lobby.topic("history/get"), lobby.topic("history")}


class OldBroker:
    """Passes MQTT 3.1.1 on to a broker. To MQTT 5 it says `refusal`, and hangs up."""

    def __init__(self, rig, broker, refusal):
        self.listener = socket.create_server(("127.0.0.1", rig.port()))
        self.url = f"mqtt://127.0.0.1:{self.listener.getsockname()[1]}"
        self.tunnels = []
        self.thread = threading.Thread(target=self._serve, args=(broker.port, refusal))
        self.thread.start()
        rig.adopt(self)

    def _serve(self, port, refusal):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                if b"MQTT\x05" not in client.recv(12, socket.MSG_PEEK | socket.MSG_WAITALL):
                    self.tunnels.append(Tunnel(client, port, swallow=False))
                    continue
                with client:
                    client.recv(4096)
                    client.sendall(refusal)

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.thread.join()
        self.listener.close()
        for tunnel in self.tunnels:
            tunnel.cut()


UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"


@pytest.mark.parametrize("refusal", [UNACCEPTABLE_VERSION, b""], ids=["says so", "hangs up"])
def test_falls_back_when_the_broker_lacks_mqtt_5(rig, site, refusal):
    broker = rig.broker()
    lobby = site(WALL, broker=broker, mqtt={"url": OldBroker(rig, broker, refusal).url})
    assert_obeys(lobby)
    assert logins(broker, "3.1.1") and not logins(broker, "5")

    lobby.agent.stop()
    request_id = lobby.send("displays/wall/set", {"contrast": 40})
    lobby.start()
    assert lobby.wait_result(request_id=request_id)["status"] == "ok"


def test_a_named_version_never_falls_back(rig, site):
    broker = rig.broker()
    url = OldBroker(rig, broker, UNACCEPTABLE_VERSION).url
    lobby = site(WALL, broker=broker, wait=False, mqtt={"url": url, "version": "5"})
    assert_kept_out(lobby, "version of MQTT; set the version to auto")


@pytest.mark.parametrize("version, level", [("auto", "5"), ("3.1.1", "3.1.1")])
def test_speaks_the_version_asked_for(site, version, level):
    lobby = site(WALL, mqtt={"version": version})
    assert_obeys(lobby)
    assert len(logins(lobby.broker, level)) == 1


# TLS

@pytest.mark.parametrize("host, version", [("localhost", "5"), ("127.0.0.1", "3.1.1")])
def test_tls_with_a_private_ca(tls_site, host, version):
    assert_obeys(tls_site(url=f"mqtts://{host}", version=version))


def has_ipv6_loopback():
    with contextlib.suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


@pytest.mark.skipif(not has_ipv6_loopback(), reason="this host has no ::1")
def test_tls_checks_an_ipv6_address(tls_site):
    assert_obeys(tls_site(url="mqtts://[::1]"))
    assert_kept_out(tls_site(url="mqtts://[::1]", shown="misnamed"), "for another host name")


def test_an_address_with_leading_zeros_is_decimal_and_gets_a_warning(rig, site):
    broker, port = rig.broker(start=False), rig.port()
    broker.config = f"listener {port} 127.0.0.10"
    lobby = site(WALL, broker=broker.start(), mqtt={"url": f"mqtt://127.0.0.010:{port}"})
    assert lobby.agent.log_lines(r"\.yaml:\d+: .*taken as 127\.0\.0\.10,")


def test_a_client_certificate_names_the_site(tls_site, certificates):
    lobby = tls_site(demand=True, cert_file=certificates.crt("lobby"),
                     key_file=certificates.key("lobby"))
    assert_obeys(lobby)
    assert "u'lobby'" in logins(lobby.broker, "5")[0]


@pytest.mark.parametrize("mistake, advice", [
    ({"shown": "misnamed"}, "for another host name; put a name that the certificate lists"),
    ({"shown": "misnamed", "url": "mqtts://127.0.0.1"}, "for another host name"),
    ({"trusted": "other-ca"}, "unknown CA; set ca_file"),
    ({"trusted": None}, "unknown CA; set ca_file"),
    ({"trusted": "absent"}, r"cannot read ca_file .*absent\.crt"),
    ({"trusted": None, "url": "mqtt://localhost"}, "use mqtts:// if it needs TLS"),
    ({"demand": True}, "requires a client certificate; set cert_file"),
], ids=["name", "address", "other CA", "no CA", "missing CA", "no TLS", "no certificate"])
def test_a_tls_mistake_is_refused_with_advice(tls_site, mistake, advice):
    lobby = tls_site(username="lobby", password=SECRET, **mistake)
    assert_kept_out(lobby, advice)
    assert not logins(lobby.broker)
    assert SECRET not in lobby.agent.log()


@pytest.mark.parametrize("certificate, key, advice", [
    ("stranger", "stranger", "refused the client certificate .* signed by a CA that the broker"),
    ("lobby", "stranger", "must hold the key of cert_file"),
], ids=["other CA", "other key"])
def test_a_wrong_client_certificate_is_refused(tls_site, certificates, certificate, key, advice):
    assert_kept_out(tls_site(demand=True, cert_file=certificates.crt(certificate),
                             key_file=certificates.key(key)), advice)


def test_tls_is_never_dropped_for_a_plain_port(rig, site):
    broker = rig.broker()
    lobby = site(WALL, broker=broker, wait=False, mqtt={"url": f"mqtts://127.0.0.1:{broker.port}"})
    assert_kept_out(lobby, "if that port has no TLS, use mqtt://")


# Passwords

@pytest.fixture
def guarded_site(rig, site):
    """Starts a site on a broker that knows lobby by SECRET."""

    def start(**mqtt):
        write_passwords(rig.folder / "passwords", {"lobby": SECRET, "watcher": "open"})
        broker = rig.broker(f"password_file {rig.folder}/passwords", anonymous=False)
        return site(WALL, broker=broker, wait=False, mqtt=mqtt, home_assistant=True,
                    watcher=rig.watcher(broker, username="watcher", password="open"),
                    arguments=["--trace"])

    return start


def assert_unspoken(lobby, secret):
    lobby.agent.stop()
    places = [lobby.agent.log_path, *lobby.database.parent.glob(f"{lobby.database.name}*")]
    heard = [each.topic.encode() + each.payload for each in lobby.watcher.messages]
    assert len(places) > 1 and heard
    for content in [each.read_bytes() for each in places] + heard:
        assert secret.encode() not in content


@pytest.mark.parametrize("version", ["auto", "3.1.1"])
def test_a_wrong_password_is_refused_and_a_reload_corrects_it(rig, guarded_site, version):
    file = rig.folder / "password"
    file.write_text("wr0ng-horse\n")
    lobby = guarded_site(username="lobby", password_file=str(file), version=version)
    assert_kept_out(lobby, "refused the login .* check the username and password")

    file.write_bytes(SECRET.encode() + b"\r\n")
    lobby.agent.reload()
    assert_obeys(lobby)
    assert_unspoken(lobby, "horse")


@pytest.mark.parametrize("version", ["auto", "3.1.1"])
def test_a_replaced_password_file_is_read_after_a_refusal(rig, guarded_site, version):
    file = rig.folder / "password"
    file.write_text(SECRET)
    lobby = guarded_site(username="lobby", password_file=str(file), version=version)
    lobby.wait_ready()
    lobby.broker.stop()
    write_passwords(rig.folder / "passwords", {"lobby": "n3w-horse"})
    file.write_text("half\nwritten\n")
    lobby.broker.start()
    lobby.agent.wait_log("refused the login")

    since = lobby.mark()
    file.write_text("n3w-horse\n")
    lobby.wait_online(since=since)
    assert_unspoken(lobby, "horse")


def test_a_missing_login_is_named(guarded_site):
    assert_kept_out(guarded_site(), "needs a username and password")


def test_a_password_in_the_configuration_is_never_repeated(guarded_site):
    lobby = guarded_site(username="lobby", password=SECRET)
    assert_obeys(lobby)
    text = lobby.agent.config_path.read_text()
    for slip in (text.replace("password:", "pasword:"),
                 text.replace("mqtt://", "mqtt://lobby:horse@")):
        since = lobby.agent.log_mark()
        lobby.agent.reload(slip)
        lobby.agent.wait_log(r"\.yaml:\d+: ", since=since)
    assert lobby.set("wall", contrast=18)["status"] == "ok"
    assert_unspoken(lobby, "horse")


# The example configuration and access rules

class Fleet:
    """Two sites on a broker with the shipped files, in which only paths and the port differ."""

    def __init__(self, rig, site, certificates):
        self.rig = rig
        self.ca_file = certificates.crt("ca")
        names = ("lobby", "cafe", "shop", "operator", "viewer", "homeassistant")
        write_passwords(rig.folder / "paneld.passwd", {name: f"{name}-key" for name in names})
        (rig.folder / "paneld.acl").write_text((EXAMPLES / "mosquitto.acl").read_text())
        settings = (EXAMPLES / "mosquitto.conf").read_text().replace("\nlistener 8883\n", "\n")
        assert "\nlistener" not in settings
        self.broker = rig.broker(settings.replace("/etc/mosquitto/certs", str(certificates.folder))
                                 .replace("/etc/mosquitto", str(rig.folder)), anonymous=False)
        self.operator = self.login("operator")
        self.lobby, self.cafe = (site(
            WALL, name=name, broker=self.broker, watcher=self.operator,
            home_assistant=name == "lobby",
            mqtt={"url": f"mqtts://localhost:{self.broker.port}", "ca_file": self.ca_file,
                  "username": name, "password": f"{name}-key"}) for name in ("lobby", "cafe"))

    def login(self, name):
        return self.rig.watcher(self.broker, username=name, password=f"{name}-key",
                                tls={"ca_certs": self.ca_file})

    def assert_dropped(self, account, topics):
        """The operator may hear every topic here, and the broker keeps the order."""
        for topic in topics:
            account.publish(topic, {"contrast": 99, "request_id": "forbidden"}, retain=True)
        for each in (self.lobby, self.cafe):
            assert_obeys(each)
            assert each.sim.count("wall", "contrast") == 1
        assert self.operator.find(request_id="forbidden") == []


@pytest.fixture
def fleet(rig, site, certificates):
    return Fleet(rig, site, certificates)


COMMANDS = ["paneld/all/groups/all/set", "paneld/all/groups/all/set/contrast"] + [
    f"paneld/lobby/{topic}" for topic in (
        "displays/wall/set", "displays/wall/set/contrast", "displays/wall/get", "groups/all/set",
        "groups/all/set/contrast", "policy/set")]
REPORTS = ["homeassistant/device/paneld__lobby__wall/config", "replies/lobby/1"] + [
    f"paneld/lobby/{topic}" for topic in (
        "availability", "info", "health", "policy", "events", "results", "history",
        "displays/wall/availability", "displays/wall/info", "displays/wall/state",
        "displays/wall/telemetry")]


def test_the_example_allows_all_that_a_fleet_needs(fleet):
    lobby, operator = fleet.lobby, fleet.operator
    result = lobby.command("displays/wall/set", {"contrast": 5}, ResponseTopic="replies/lobby/1")
    assert result["status"] == "ok"
    assert lobby.history("results")["records"] == [result]
    for topic in REPORTS:
        operator.wait(topic)
    operator.publish("paneld/all/groups/all/set", {"contrast": 6, "request_id": "all"})
    operator.wait_many(2, "paneld/+/results", request_id="all", status="ok")

    since = operator.mark()
    home = fleet.login("homeassistant")
    home.publish("homeassistant/status", "online")
    home.publish("paneld/lobby/displays/wall/set/contrast", "7")
    home.wait("paneld/lobby/displays/wall/state", contrast=7)
    operator.wait("homeassistant/device/paneld__lobby__wall/config", since=since)

    assert lobby.agent.log_lines("refused|authorized") == []
    lobby.agent.kill()
    lobby.wait_offline()


def test_one_site_can_neither_command_nor_impersonate_nor_hear_another(fleet):
    shop = fleet.login("shop")
    fleet.assert_dropped(shop, [*COMMANDS, *REPORTS, "paneld/lobby/history/get"])
    shop.publish("paneld/shop/availability", "online")
    shop.wait("paneld/shop/availability")
    assert [each.topic for each in shop.messages] == ["paneld/shop/availability"]


def test_one_site_cannot_take_the_connection_of_another(fleet):
    for client_id in ("lobby", "paneld-lobby"):
        subprocess.run(["mosquitto_pub", "-h", "127.0.0.1", "-p", str(fleet.broker.port),
                        "--cafile", fleet.ca_file, "-u", "shop", "-P", "shop-key", "-i", client_id,
                        "-q", "1", "-t", "paneld/shop/info", "-n"], check=True)
    assert_obeys(fleet.lobby)
    assert len(logins(fleet.broker)) == 1


def test_the_commissioning_guides_check_leaves_the_agent_connected(rig, fleet):
    guide = (ROOT / "docs" / "commissioning.md").read_text()
    step = next(line for line in guide.splitlines() if line.startswith("panelctl status"))
    (rig.folder / "paneld.yaml").write_text(fleet.lobby.agent.config_path.read_text())
    (rig.folder / "viewer.password").write_text("viewer-key\n")
    done = rig.run(*step.split())
    assert done.returncode == 0 and "wall" in done.stdout and done.stderr == "", done
    assert_obeys(fleet.lobby)
    assert len(logins(fleet.broker)) == 1


def test_a_sites_own_login_still_serves_panelctl_where_the_broker_allows_it(rig, site):
    lobby = site(WALL, mqtt={"username": "lobby", "password": "lobby-key"})
    done = rig.run("panelctl", "status", "lobby", "--config", lobby.agent.config_path)
    assert done.returncode == 0 and "wall" in done.stdout, done
    assert "own login" in done.stderr and "--username" in done.stderr


def test_a_read_only_account_watches_but_cannot_command(fleet):
    viewer = fleet.login("viewer")
    fleet.assert_dropped(viewer, [*COMMANDS, *REPORTS, "paneld/viewer/availability"])
    viewer.wait("paneld/cafe/displays/wall/state", contrast=17)
    viewer.publish("paneld/lobby/history/get", {"kind": "results", "request_id": "h"})
    assert viewer.wait("paneld/lobby/history", request_id="h")["records"]


# Shared names

def test_two_sites_with_one_name_back_off_and_say_what_they_saw(site):
    first = site(WALL, proxy=True)
    twin = site(WALL, broker=first.broker, wait=False)
    # Mosquitto gives its reason only from 2.1.
    first.agent.wait_log("keeps closing within a minute|another client has taken over the id")
    first.rig.wait_until(lambda: len(first.proxy.connections) >= 3, "a third connection")
    twin.agent.stop()
    _, second, third = first.proxy.connections[:3]
    assert third - second >= 1
    assert_obeys(first)
