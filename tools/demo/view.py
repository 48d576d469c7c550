"""Turns what an agent publishes into short lines for a person."""
import json
import time
from typing import Any, Optional

Fields = dict[str, Any]

BOOKKEEPING = ("seq", "epoch", "time", "updated", "display", "assumed", "unverified",
               "alerts_since")
HEADLINE = ("power", "input", "volume", "temperature", "ambient_light", "alerts")
MOST_FIELDS = 8


def printable(text: str) -> str:
    """Text from a display or a broker mustn't be able to steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def show(who: str, kind: str, text: str) -> None:
    print(printable(f"{time.strftime('%H:%M:%S')}  {who:<10} {kind:<12} {text}"), flush=True)


def spell(value: Any) -> str:
    if isinstance(value, str) and value and " " not in value:
        return value
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def summarise(fields: Fields) -> str:
    names = sorted((name for name in fields if name not in BOOKKEEPING),
                   key=lambda name: name not in HEADLINE)
    words = [f"{name}={spell(fields[name])}" for name in names[:MOST_FIELDS]]
    if len(names) > MOST_FIELDS:
        words.append(f"and {len(names) - MOST_FIELDS} more")
    return " ".join(words)


def known(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if value is not None}


def parse(payload: str) -> Optional[Fields]:
    try:
        fields = json.loads(payload)
    except ValueError:
        return None
    return fields if isinstance(fields, dict) else None


class View:
    def __init__(self) -> None:
        self.heard = False
        self.measured: set[str] = set()  # displays with telemetry
        self._states: dict[str, Fields] = {}

    def message(self, topic: list[str], payload: str) -> None:
        """`topic` is the levels below the site."""
        self.heard = True
        display = topic[1] if len(topic) == 3 and topic[0] == "displays" else None
        kind = topic[-1]
        fields = parse(payload)
        if kind == "availability":
            show(display or "site", kind, payload)
        elif fields is None:
            return
        elif display and kind == "state":
            self._state(display, fields)
        elif display and kind == "telemetry":
            self.measured.add(display)
            show(display, kind, summarise(known(fields)))
        elif topic == ["results"] or topic == ["events"] and fields.get("type") != "availability":
            show(str(fields.get("display") or "site"), kind[:-1], summarise(known(fields)))

    def _state(self, display: str, state: Fields) -> None:
        """A state has dozens of fields, so this prints only changes, and the main ones at first."""
        before = self._states.get(display, {"alerts": []})
        self._states[display] = state
        changes = summarise({
            name: value for name, value in state.items()
            if value != before.get(name) and (name in HEADLINE or before.get(name) is not None)})
        if changes:
            show(display, "state", changes)
