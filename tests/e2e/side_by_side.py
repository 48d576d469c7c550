"""For tests that put every dialect in one site, and treat them all at once."""
from harness import DIALECTS, dialects_with, display, tcp

# Tests name the displays of these dialects directly. Any other display is named after its dialect.
SHORT_NAMES = {"pd": "neovo-pd", "qx": "neovo-qx", "qm": "neovo-qm", "po": "neovo-po",
               "ct": "ctouch"}


def by_name(dialects):
    return {**SHORT_NAMES, **{each: each for each in dialects if each not in SHORT_NAMES.values()}}


ALL_DIALECTS = by_name(DIALECTS)
# Most of these tests work by changing three properties, so they take the dialects that have them.
DIALECT_OF = by_name(dialects_with("input", "volume", "ir_lock"))


def every_dialect(link=tcp, suffix="", sim=None, dialects=DIALECT_OF, **config):
    """A link with one display for each dialect. Its name begins with its key in `dialects`."""
    return [link(display(name + suffix, dialect, sim, **config))
            for name, dialect in dialects.items()]


def patient(site, *links, start=True, **options):
    """A site for a test in which nothing times out, not even when a loaded host stalls a reply."""
    made = site(*links, start=False, **options)
    for link in made.config["links"]:
        link["reply_timeout"] = "20s"
    if start:
        made.start()
    return made


def number_of(name):
    """A setting that takes 0 to 100 unscaled."""
    return "brightness" if name.startswith("qm") else "volume"


def command_each(site, verb, payloads):
    """Sends `set` or `get` to each of {display: payload} at once, and returns {display: result}."""
    since = site.mark()
    sent = {name: site.send(f"displays/{name}/{verb}", payload)
            for name, payload in payloads.items()}
    return {name: site.wait_result(since=since, request_id=sent[name]) for name in sent}


def set_all(site, names=None, **values):
    return command_each(site, "set", dict.fromkeys(names or site.displays, values))


def get_all(site, *properties, names=None):
    payload = {"properties": properties} if properties else {}
    return command_each(site, "get", dict.fromkeys(names or site.displays, payload))


def outcome(result):
    """The error's code, or else the status."""
    return result.get("error", {}).get("code", result["status"])


def assert_all(results, expected="ok"):
    __tracebackhide__ = True
    assert results, "there are no results to check"
    others = [each for each in results.values() if outcome(each) != expected]
    assert not others, f"expected {expected}: {others}"


def wait_polls(site, names=None, count=2):
    """Lets each display's input be polled this many more times, to show what doesn't happen."""
    since = site.sim.mark()
    for name in names or site.displays:
        site.sim.wait_requests(count, since, display=name, op="get", property="input")


def events(site, since, **fields):
    """Those so far. A command that is refused on the spot flushes out any still on their way."""
    site.command("displays/nobody/get", {})
    return site.find("events", since=since, **fields)


def assert_undisturbed(site, since, names=None):
    """No display has gone offline, or raised an alert."""
    __tracebackhide__ = True
    found = [each for each in events(site, since) if each["type"] in ("alert", "availability")
             and (names is None or each["display"] in names)]
    assert not found, found


def settled_mark(site):
    """A mark after the events of the start."""
    for name in site.displays:
        site.wait_event(display=name, type="availability")
    return site.mark()


def link_health(health, name):
    return next(link for link in health["links"] if name in link["displays"])
