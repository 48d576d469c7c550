"""RabbitMQ in Mosquitto's place, for `tests/run --rabbitmq`.

A node is slow to start, so each pytest process keeps its nodes, and lends one to a test with a new
virtual host. Tests can't use a node at the same time, since its client ids span all virtual hosts.
"""
import itertools
import secrets
import shutil
import subprocess

from .broker import Broker
from .ports import LOOPBACK, is_listening
from .process import Process, environment
from .rig import Rig
from .waiting import TIMEOUT
from .watcher import Watcher

OWN_TESTS = "test_rabbitmq"
SUITE = (OWN_TESTS, "test_agent_commands", "test_commands", "test_crashes", "test_groups",
         "test_history", "test_policy", "test_records")

# Each is in docs/rabbitmq.md, and shown by a test in OWN_TESTS.
NO_MQTT_5 = "3.10 speaks only MQTT 3.1.1"
DIFFERENCES = {
    "test_a_new_result_overtakes_a_backlog":
        "redelivers under a new packet id, so the backlog's commands are answered twice",
    "test_a_retained_command_is_refused_at_each_start":
        "replays no retained message to a wildcard",
    "test_acknowledged_commands_get_their_results_after_a_power_cut":
        f"{NO_MQTT_5}, which has no response topics",
    "test_a_record_that_the_broker_refuses_is_kept_until_it_is_taken":
        f"{NO_MQTT_5}, which can't refuse a message",
}

# The one in /usr/sbin changes to the system's user and folders.
SERVER = "/usr/lib/rabbitmq/bin/rabbitmq-server"
BOOT_TIMEOUT = 5 * TIMEOUT

# Unless it is named at its start, the server tries its Erlang port on every interface, and starts
# an epmd that outlives it.
NODE_NAME = "rabbit@localhost"


def difference(item):
    """What about RabbitMQ keeps this pytest item from running, or None."""
    if hasattr(item, "callspec") and item.callspec.params.get("version") == 5:
        return NO_MQTT_5
    return DIFFERENCES.get(item.originalname)


class Node(Process):
    """A server with the MQTT plugin, and an epmd of its own. It reads no file of the system's."""

    def __init__(self, rig):
        self.port, self._erlang_port, mapper_port = rig.port(), rig.port(), rig.port()
        self.epmd = rig.process("epmd", ["epmd", "-address", LOOPBACK, "-port", mapper_port])
        rig.wait_until(lambda: is_listening(mapper_port), "epmd to listen")
        super().__init__(rig, "rabbitmq", [
            SERVER, "-noinput", "+S", "2:2", "-sname", NODE_NAME, "-start_epmd", "false",
            "-syslog", "protocol", "{rfc3164,udp,[{ip,{127,0,0,1}}]}",  # unused, but it opens
            "-kernel", "inet_dist_use_interface", "{127,0,0,1}",
            "inet_dist_listen_min", self._erlang_port, "inet_dist_listen_max", self._erlang_port])
        self.folder = rig.folder / self.name
        self.folder.mkdir(mode=0o700)
        self.virtual_host = "/"
        (self.folder / "plugins").write_text("[rabbitmq_mqtt].\n")
        (self.folder / ".erlang.cookie").write_text(secrets.token_hex(20))
        (self.folder / ".erlang.cookie").chmod(0o400)
        self.env = {
            "HOME": self.folder, "ERL_FLAGS": "-start_epmd false",  # for its helpers too
            "ERL_EPMD_ADDRESS": LOOPBACK, "ERL_EPMD_PORT": mapper_port,
            "RABBITMQ_NODENAME": NODE_NAME, "RABBITMQ_DIST_PORT": self._erlang_port,
            "RABBITMQ_ALLOW_INPUT": 1,  # the script then becomes the server, and `kill` reaches it
            "RABBITMQ_SCHEDULER_BIND_TYPE": "u", "RABBITMQ_LOGS": "-",
            **{f"RABBITMQ_{key}": self.folder / name for key, name in {
                "CONF_ENV_FILE": "none", "ADVANCED_CONFIG_FILE": "none.config",
                "CONFIG_FILE": "rabbitmq.conf", "CONFIG_FILES": "none.d",
                "ENABLED_PLUGINS_FILE": "plugins", "MNESIA_BASE": "data", "LOG_BASE": "log",
            }.items()},
        }

    def start(self, **streams):
        (self.folder / "rabbitmq.conf").write_text(
            "listeners.tcp = none\n"
            "mqtt.prefetch = 20\n"  # as Mosquitto: tests send that many with no acknowledgement
            f"mqtt.listeners.tcp.1 = {LOOPBACK}:{self.port}\n"
            f"mqtt.vhost = {self.virtual_host}\n")
        super().start(**streams)
        self.wait_log("Server startup complete", timeout=BOOT_TIMEOUT)
        return self

    def evaluate(self, expressions):
        """Runs Erlang in the node, as rabbitmqctl does, but without seconds to start."""
        done = subprocess.run(
            ["erl_call", "-address", f"{LOOPBACK}:{self._erlang_port}", "-R", "-e"],
            input=f"{expressions}, ok.\n", env=environment({"HOME": self.folder}), text=True,
            capture_output=True, timeout=TIMEOUT)
        assert done.stdout.strip() == "{ok, ok}", f"{expressions}: {done.stdout}{done.stderr}"

    def forget(self):
        shutil.rmtree(self.folder / "data")
        self.virtual_host = "/"

    def renew(self):
        """Leaves it running, with no sessions and no retained messages for new connections."""
        if not self.running:
            self.start()
        old, self.virtual_host = self.virtual_host, secrets.token_hex(6)
        self.evaluate(f"""
            Host = <<"{self.virtual_host}">>, All = <<".*">>, By = <<"tests">>,
            ok = rabbit_vhost:add(Host, By),
            ok = rabbit_auth_backend_internal:set_permissions(<<"guest">>, Host, All, All, All, By),
            ok = application:set_env(rabbitmq_mqtt, vhost, Host),
            ok = rabbit_vhost:delete(<<"{old}">>, By)""")


class RabbitMQ:
    """A test's use of a node, with the interface of `Broker`. It really stops and starts it."""

    keeps_packet_ids = False

    def __init__(self, rig, node):
        self.node = node
        self.port = node.port
        self.url = f"mqtt://{LOOPBACK}:{node.port}"
        self.start, self.stop, self.kill = node.start, node.stop, node.kill
        self.forget = node.forget
        self._log_start = node.log_mark()
        rig.adopt(self)
        node.renew()

    restart = Broker.restart

    def close(self):
        self.node.check_alive()

    def logs(self):
        yield self.node.name, self.node.log(self._log_start)


class ExactWatcher(Watcher):
    def retained(self, topic="#"):
        """RabbitMQ replays nothing to a wildcard, so this asks by name for each topic heard."""
        values = {}
        for name in {each.topic for each in self.find(topic)} | {topic}:
            values.update(super().retained(name))
        return values


class NodePool(Rig):
    """Keeps nodes from one test to the next."""

    def __init__(self, folder):
        super().__init__(folder)
        self._nodes = []

    def node(self, number):
        if number == len(self._nodes):
            self._nodes.append(Node(self))
        return self._nodes[number]


class RabbitRig(Rig):
    """A `Rig` whose brokers are the pool's nodes, and whose watchers speak MQTT 3.1.1."""

    def __init__(self, folder, pool):
        super().__init__(folder)
        self._nodes = map(pool.node, itertools.count())

    def broker(self):
        return RabbitMQ(self, next(self._nodes))

    def watcher(self, broker, **options):
        return ExactWatcher(self, getattr(broker, "port", broker), version="3.1.1", **options)
