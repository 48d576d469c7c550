"""Waiting for conditions, so that no test has to sleep."""
import datetime
import time

TIMEOUT = 60


def wait_until(condition, what=None, timeout=TIMEOUT):
    """Calls `condition` until it gives something true, and returns that.

    `what` describes the wait in the failure: text, or a function that is called at that point.
    """
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    pause = 0.002
    while True:
        expired = time.monotonic() > deadline
        result = condition()
        if result:
            return result
        if expired:
            text = what() if callable(what) else what or "a condition"
            raise AssertionError(f"waited {timeout} s for {text}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.025)


def in_seconds(seconds):
    """That long from now, as text for `expires_at`."""
    return datetime.datetime.fromtimestamp(time.time() + seconds, datetime.timezone.utc).isoformat()


def matches(value, fields):
    """Whether the dict `value` has all these fields.

    A wanted field may be a value (True isn't 1), a function that judges it, or a dict of some of
    its own fields: `matches(result, {"error": {"code": "busy"}, "seq": lambda seq: seq > 4})`.
    """
    return not fields or isinstance(value, dict) and all(
        key in value and _fits(value[key], wanted) for key, wanted in fields.items())


def _fits(value, wanted):
    if callable(wanted):
        return bool(wanted(value))
    if isinstance(wanted, dict) and wanted:
        return matches(value, wanted)
    return value == wanted and isinstance(value, bool) == isinstance(wanted, bool)
