"""What the quickstart must know of an agent's configuration, which the agent has checked."""
import codecs
import re
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Optional
from urllib.parse import urlsplit

import yaml

TLS_FILES = ("ca_file", "cert_file", "key_file")
DEFAULT_DATABASE = "/var/lib/paneld/paneld.db"


@dataclass(frozen=True)
class Settings:
    site: str
    prefix: str
    url: str
    database: Path
    display: str  # the first
    has_mqtt_section: bool
    username: Optional[str] = None
    password: Optional[str] = field(default=None, repr=False)
    tls_files: dict[str, str] = field(default_factory=dict)

    @property
    def uses_tls(self) -> bool:
        return self.url.startswith("mqtts:")

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or "localhost"

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or (8883 if self.uses_tls else 1883)


def read_text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def section(node: Any) -> dict[str, Any]:
    """The agent takes keys in any letter case."""
    return {re.sub("[ -]", "_", key.lower()): value for key, value in dict(node or {}).items()}


def read_settings(path: Path) -> Settings:
    """Raises ValueError for a file that the agent reads more leniently than PyYAML does."""
    try:
        # This loader leaves every value as text, so that "site: no" isn't false.
        top = section(yaml.load(read_text(path), yaml.BaseLoader))
        display = section(section(top["links"][0])["displays"][0])["name"]
    except (yaml.YAMLError, LookupError, TypeError):
        raise ValueError("it isn't plain YAML") from None
    mqtt = section(top.get("mqtt"))
    password = mqtt.get("password")
    if "password_file" in mqtt:
        password = read_text(path.parent / mqtt["password_file"]).rstrip("\r\n")
    return Settings(
        site=top.get("site") or socket.gethostname().split(".")[0],
        prefix=mqtt.get("prefix", "paneld"),
        url=mqtt.get("url", "mqtt://localhost:1883").lower(),
        database=path.parent / section(top.get("storage")).get("path", DEFAULT_DATABASE),
        display=display, has_mqtt_section=bool(mqtt),
        username=mqtt.get("username"), password=password,
        tls_files={key: str(path.parent / mqtt[key]) for key in TLS_FILES if key in mqtt})
