"""What a replay is asked to do."""

import functools
import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import collision_core
from collision_core import InvalidInput

from ..bags.reader import bag_state
from ..checks import ALL_NODES
from ..config import DEFAULT_CONFIG, default_settings, parameter_names, read_config
from ..files.maps import read_map
from ..settings import named_parameters, unknown_parameter, updated
from ..vehicle import OUTLINE_NAMES

FORMAT_VERSION = 1
Config = Mapping[str, Mapping[str, object]]  # by node, then by dotted name
_OUTLINE = [f"vehicle.{name}" for name in OUTLINE_NAMES]


class _Fallback(dict[str, dict[str, object]]):
    """The config that stands in where the user gave none."""


def _default_config() -> Config:
    return _Fallback(read_config(DEFAULT_CONFIG, speed_guard=True))


@dataclass(frozen=True)
class Options:
    config: Config = field(default_factory=_default_config)
    map_file: Path | None = None
    start: float = 0.0  # s from the bag's beginning
    end: float = math.inf
    horizon: float = 1.0  # s of the driven path that make one plan
    topics: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by role, from flags
    overrides: Config = field(default_factory=dict)  # from --set
    namespace: str = ""
    speed_guard: bool = False  # also on where the config sets one of its parameters

    def __post_init__(self) -> None:
        if not 0 <= self.start < min(self.end, 1e9):
            raise InvalidInput("--start, --end: expected seconds from the bag's beginning, rising")
        if not 0 <= self.horizon <= 30:
            raise InvalidInput(f"--horizon: expected 0 to 30 s, got {self.horizon}")
        for node in self.overrides:
            self._require_effect(node)
            self._require_known(node)

    @property
    def has_config(self) -> bool:
        return not isinstance(self.config, _Fallback)

    def values(self, node: str) -> dict[str, Any]:
        # A config that was read without the guard still says what the vehicle is.
        values = dict(self.config.get(node, self.config.get("arbiter", {})))
        own = self.overrides.get(node, {})
        if not self.has_config and own.keys() & _OUTLINE:  # not even the car's offset stays
            values = {name: value for name, value in values.items() if name not in _OUTLINE}
        return {**values, **own}

    def settings(self, node: str) -> Any:
        return updated(default_settings(node), self.values(node))

    def gives(self, node: str, name: str) -> bool:
        """Whether the user has set this parameter."""
        in_config = self.has_config and name in self.config.get(node, {})
        return in_config or name in self.overrides.get(node, {})

    def given(self, name: str) -> object:
        """A shared parameter, although the user may have set it for one node; else None."""
        nodes = (node for node in ("arbiter", *ALL_NODES) if self.gives(node, name))
        return next((self.values(node)[name] for node in nodes), None)

    @property
    def gives_outline(self) -> bool:
        return any(self.given(name) is not None for name in _OUTLINE)

    @property
    def overrides_outline(self) -> bool:
        return any(name in values for values in self.overrides.values() for name in _OUTLINE)

    def digest(self) -> str:
        """Of everything but the bag that decides a result."""
        configs = [
            sorted((node, sorted(values.items())) for node, values in config.items())
            for config in (self.config, self.overrides)
        ]
        cut, topics = (self.start, self.end, self.horizon), sorted(self.topics.items())
        flags = cut, topics, self.namespace, self.speed_guard
        digest = hashlib.sha256(repr((software(), self.has_config, configs, flags)).encode())
        if map_file := self.map_file or self.values("grid_checker").get("map_file"):
            grid = read_map(Path(map_file).expanduser(), lambda _: None)  # the check warns
            digest.update(repr((grid.resolution, grid.origin)).encode() + grid.cells.tobytes())
        return digest.hexdigest()

    def fingerprint(self, bag: Path) -> str:
        """The same for as long as a result stays true of this bag and these options."""
        return hashlib.sha256(repr((bag_state(bag), self.digest())).encode()).hexdigest()

    def _require_known(self, node: str) -> None:
        """Only with the config can the parameters of named sources be told from mistakes."""
        known = parameter_names().union(named_parameters(self.settings(node), {}))
        for name in sorted(self.overrides[node].keys() - known):
            raise InvalidInput(f"--set: {unknown_parameter(name, known)}")

    def _require_effect(self, node: str) -> None:
        """Of the ways to draw the outline one wins, and a value for another would do nothing."""
        try:
            new = self.settings(node).vehicle
        except InvalidInput as error:
            raise InvalidInput(f"--set: {error}") from error
        old = updated(default_settings(node), self.config.get(node, {})).vehicle
        if old.bare_shape == new.bare_shape and old.outline_values() != new.outline_values():
            for winner in "footprint", "robot_radius", "wheel_base":
                if getattr(new, winner):
                    raise InvalidInput(f"--set: the config's vehicle.{winner} decides the outline")


@functools.cache
def software() -> str:
    """A digest of our source, as the version number does not change with every mend."""
    digest = hashlib.sha256()
    for package in Path(collision_core.__file__).parent, Path(__file__).parents[1]:
        for file in sorted([*package.rglob("*.py"), *package.glob("replay/report.*")]):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
