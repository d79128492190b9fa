"""Every check and node, registered once, with the traits that the arbiter and the guard ask for.

Classes and functions are given as "module:name" and imported on first use, so that a node loads no
other check's kernels.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Registration:
    name: str  # in verdicts, and in the arbiter's `required` and `advisory`
    node: str
    main: str  # runs the node
    monitor: str
    settings: str
    service: str = ""  # the type of `~/check` in collision_msgs
    markers: str = "collision_nodes.markers.monitors:draw_plan"
    # For replay's messages.
    lack: str = "none of its inputs"  # what a recording has that cannot feed it
    obstacle: str = "an object"  # what a contact with no object's id is with
    # The traits.
    judges_plans: bool = False  # so the arbiter may require it
    holds_at_any_time: bool = False  # its world stands still, so its CLEAR outlasts the plan's end
    allows_creeping: bool = False  # it can be asked what is free if nothing unseen moves
    lists_contacts: bool = False  # it offers `~/check_contacts`; exactly one check does
    estimates_harm: bool = False  # it judges crashes; exactly one check does

    def monitor_type(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(self.monitor)  # type: ignore[no-any-return]


_REGISTRATIONS = (
    Registration(
        name="grid",
        node="grid_checker",
        main="collision_nodes.nodes.grid_checker:main",
        monitor="collision_nodes.monitors.grid:GridMonitor",
        settings="collision_nodes.monitors.grid:GridSettings",
        service="CheckGrid",
        lack="no map; --map adds a map file",
        obstacle="a lethal cell",
        judges_plans=True,
        holds_at_any_time=True,
    ),
    Registration(
        name="tracks",
        node="path_verifier",
        main="collision_nodes.nodes.path_verifier:main",
        monitor="collision_nodes.monitors.tracks:TracksMonitor",
        settings="collision_nodes.monitors.tracks:TracksSettings",
        service="CheckTracks",
        markers="collision_nodes.markers.monitors:draw_tracks",
        lack="no tracks",
        judges_plans=True,
        lists_contacts=True,
    ),
    Registration(
        name="depth",
        node="depth_perceiver",
        main="collision_nodes.nodes.depth_perceiver:main",
        monitor="collision_nodes.monitors.depth:DepthMonitor",
        settings="collision_nodes.monitors.depth:DepthSettings",
        service="CheckDepth",
        markers="collision_nodes.markers.monitors:draw_envelope",
        lack="no depth images, scans or clouds",
        judges_plans=True,
        allows_creeping=True,
    ),
    Registration(
        name="damage",
        node="damage_estimator",
        main="collision_nodes.nodes.damage_estimator:main",
        monitor="collision_nodes.monitors.damage:DamageMonitor",
        settings="collision_nodes.monitors.damage:DamageSettings",
        service="EstimateDamage",
        markers="collision_nodes.markers.monitors:draw_crash",
        estimates_harm=True,
    ),
    Registration(
        name="arbiter",
        node="arbiter",
        main="collision_nodes.nodes.arbiter:main",
        monitor="collision_nodes.arbitration.monitor:ArbiterMonitor",
        settings="collision_nodes.arbitration.monitor:ArbiterSettings",
        service="CheckPlans",
    ),
    Registration(
        name="guard",
        node="speed_guard",
        main="collision_nodes.nodes.speed_guard:main",
        monitor="collision_nodes.guard.monitor:GuardMonitor",
        settings="collision_nodes.guard.settings:GuardSettings",
    ),
)
REGISTRY = {each.name: each for each in _REGISTRATIONS}
NODES = {each.node: each for each in _REGISTRATIONS}
ALL_NODES = tuple(NODES)
GUARD = REGISTRY["guard"].node  # it makes no check, and is off unless asked for
NODE_CHECKS = {each.node: each.name for each in _REGISTRATIONS if each.service}
CHECK_NODES = {check: node for node, check in NODE_CHECKS.items()}
PLAN_CHECKS = tuple(each.name for each in _REGISTRATIONS if each.judges_plans)
(CONTACTS_CHECK,) = (each.name for each in _REGISTRATIONS if each.lists_contacts)
(HARM_CHECK,) = (each.name for each in _REGISTRATIONS if each.estimates_harm)
