"""An agent's configuration file: what the core needs, and where everything else is."""

import logging
import math
import re
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, field_validator

from schemas.config.core import CoreConfig
from schemas.documents import load_model
from schemas.errors import InputError
from schemas.model import Model
from schemas.site import MAX_HEADING_RAD
from schemas.spelling import quoted

M = TypeVar("M", bound=Model)


class RecordingConfig(Model):
    folder: Path
    """Each start of the agent makes one MCAP file here."""
    max_mb: float = Field(default=1024, gt=0)
    """The recording ends at this size, and the agent carries on."""


class AgentConfig(CoreConfig):
    giveway_agent: Literal[1] = 1
    """The version of this format."""
    keystore: Path
    """This agent's enclave, or the folder that was exported for it. The signed site is in it too."""
    state: Path
    """A folder on a local disk, for this agent alone."""
    nats: tuple[str, ...] = Field(min_length=1, max_length=16)
    """Every server that the agent may use."""
    tls: bool = True
    """Mutual TLS with the server. Messages are signed either way."""
    drivers: dict[str, dict[str, Any] | None] = Field(default_factory=dict, max_length=16)
    """Each driver's options, by its entry point's name or by `module:Class`."""
    metrics: str | None = None
    """HOST:PORT for /metrics, /healthz and /readyz. A port alone means loopback."""
    recording: RecordingConfig | None = None
    faults: Path | None = None
    """For tests only: a file of network faults to suffer, read again whenever it changes."""
    shutdown_timeout_s: float = Field(default=10.0, ge=0, le=300)
    """The longest wait, when asked to stop, for the vehicle to stand and its seats to be handed over."""

    @field_validator("nats", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        return value.split(",") if isinstance(value, str) else value

    @field_validator("metrics")
    @classmethod
    def _with_host(cls, value: str | None) -> str | None:
        if value is None:
            return None
        address = re.fullmatch(r"(?:(\S*):)?([0-9]{1,5})", value.strip())
        if not address or not 0 < int(address[2]) < 2**16:
            raise ValueError("must be a port, or HOST:PORT such as 0.0.0.0:9464")
        return f"{address[1] or '127.0.0.1'}:{address[2]}"

    def core(self) -> CoreConfig:
        return CoreConfig(**{name: getattr(self, name) for name in CoreConfig.model_fields})


def load_agent_config(path: Path) -> AgentConfig:
    """Paths in the file are relative to the file."""
    config = load_model(path, AgentConfig)
    if config.start and abs(heading := config.start.heading) > MAX_HEADING_RAD:
        hint = f"for {heading:g} degrees write {math.radians(heading):.4f}"
        logging.getLogger(__name__).warning("%s: the heading of `start` is in radians; %s", path, hint)
    recording = config.recording and _anchored(config.recording, path)
    return _anchored(config, path).model_copy(update={"recording": recording})


def _anchored(model: M, file: Path) -> M:
    paths = {name: value for name, value in model if isinstance(value, Path)}
    for name, path in paths.items():
        if "\0" in str(path):
            raise InputError(f"{file}: {name}: {quoted(str(path))} cannot name a file")
        try:
            paths[name] = file.absolute().parent / path.expanduser()
        except RuntimeError:
            raise InputError(f"{file}: {name}: there is no home folder {quoted(path.parts[0])}") from None
    return model.model_copy(update=paths)
