"""`collision doctor`: how ROS reads a config, and what each running node lacks."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy

from ..checks import ALL_NODES, CHECK_NODES, GUARD, NODE_CHECKS, PLAN_CHECKS
from ..config import node_settings
from ..config.comparison import differences, file_notes, ros_differences, vehicle_notes
from ..config.sections import full_name
from ..convert.basics import header_message
from ..convert.verdicts import from_verdicts
from ..monitors.depth.sources import KINDS
from ..ros.messages import make
from ..ros.parameter_parser import plain
from ..ros.peer import Peer
from ..ros.services import CHECK_SERVICES
from ..settings import Config, Values
from ..shared_settings import Settings
from ..verdicts import TROUBLE

_PATIENCE = 5.0  # s for a service to appear
_NEEDED_INPUTS = "map", "tracks", "camera_info", "odom", *(each.role for each in KINDS.values())


def examine_file(path: Path, config: Config, namespace: str) -> int:
    """Prints the findings. Status 1 where `ros2 launch` would not do what `collision up` does."""
    findings = list(ros_differences(path, config, namespace))
    notes = [f"note: {note}" for note in (*file_notes(path, namespace), *vehicle_notes(config))]
    print(f"{path}:{'' if findings else ' ok'}", *findings, *notes, sep="\n  ")
    return 1 if findings else 0


def examine(config: Config | None, namespace: str, frame: str, wait: float) -> int:
    """Prints the findings.

    Status 1 where the arbiter, a check that it requires or a running speed guard is unwell, or
    where a node runs on other values than `config`.
    """
    with contextlib.closing(Peer("collision_doctor", namespace)) as peer:
        reports = _reports(peer, namespace, wait)
        home, present = peer.node.get_namespace(), _present(peer)
        if not reports and present.isdisjoint(ALL_NODES):
            print(f"No node is running in the namespace '{home}', so no more was checked.")
            return 0
        running = {node: values for node in reports if (values := _parameters(peer, node))}
        known = {node: running.get(node) or (config or {}).get(node, {}) for node in NODE_CHECKS}
        own_frames = (
            str(values["base_frame"]) for values in known.values() if "base_frame" in values
        )
        frame = frame or next(own_frames, Settings().base_frame)
        required = node_settings(known, "arbiter").required
        needed, status = {"arbiter", GUARD, *(CHECK_NODES[check] for check in required)}, 0
        for node in ALL_NODES if GUARD in present or GUARD in reports else NODE_CHECKS:
            if node in running:
                findings = list(_findings(peer, node, reports[node], frame))
                findings += _wiring(peer, running[node]) if node == GUARD else ()
            elif node in present:
                findings = ["it does not answer; it may still be compiling its kernels"]
            else:
                findings = ["not running"]
            changed = []
            if config and node in running and node in config:
                changed = list(differences(node, config[node], running[node], "it runs with"))
            print(f"{node}:{'' if findings or changed else ' ok'}", *changed, *findings, sep="\n  ")
            if changed or (findings and node in needed):
                status = 1
        for note in vehicle_notes(running):
            print(f"note: {note}")
    return status


def _reports(peer: Peer, namespace: str, wait: float) -> dict[str, DiagnosticStatus]:
    """The latest diagnostics of each node that has sent any."""
    names = {full_name(node, namespace): node for node in ALL_NODES}
    reports: dict[str, DiagnosticStatus] = {}
    peer.node.create_subscription(
        DiagnosticArray,
        "/diagnostics",
        lambda array: reports.update({names[s.name]: s for s in array.status if s.name in names}),
        100,
    )
    with contextlib.suppress(TimeoutError):
        peer.until(
            lambda: reports.keys() >= {*NODE_CHECKS, *_present(peer) & {GUARD}},
            "every node's report",
            wait,
        )
    return {node: reports[node] for node in ALL_NODES if node in reports}


def _present(peer: Peer) -> set[str]:
    home = peer.node.get_namespace()
    return {name for name, space in peer.node.get_node_names_and_namespaces() if space == home}


def _parameters(peer: Peer, node: str) -> dict[str, Any]:
    """The values that a node runs on; none if it does not answer."""
    listing, service = f"{node}/list_parameters", f"{node}/get_parameters"
    try:
        peer.connect(ListParameters, listing, _PATIENCE)
        names = [*peer.call(ListParameters, listing).result.names]  # its sources add to them
        peer.connect(GetParameters, service, _PATIENCE)
        values = peer.call(GetParameters, service, names=names).values
    except TimeoutError:
        return {}
    pairs = zip(names, values, strict=False)  # none, if one has been unset since
    return {name: plain(parameter_value_to_python(value)) for name, value in pairs}


def _findings(peer: Peer, node: str, report: DiagnosticStatus, frame: str) -> Iterator[str]:
    if report.message != "ok":
        yield report.message
    values = {pair.key: pair.value for pair in report.values}
    for key, topic in values.items():
        name = key.removesuffix(" topic")
        needed = name != key and name.split()[0] in _NEEDED_INPUTS
        if needed and float(values[f"{name} received"]) == 0:
            yield _silence(peer, topic)
    if NODE_CHECKS.get(node) in PLAN_CHECKS:
        service = CHECK_SERVICES[NODE_CHECKS[node]]
        header = header_message(make, 0, frame)
        here = make(
            "collision_msgs/Trajectories", header=header, poses=np.zeros(3), times=np.zeros(1)
        )
        try:
            peer.connect(service, f"{node}/check", _PATIENCE)
            answer = from_verdicts(
                peer.call(service, f"{node}/check", trajectories=here).verdicts, 1
            )
        except TimeoutError:
            yield "its check service does not answer"
            return
        if answer.reason[0] in TROUBLE:
            yield f"a pose in '{frame}' is UNVERIFIED: {answer.word()}"


def _wiring(peer: Peer, values: Values) -> Iterator[str]:
    """Whether the commands pass through the speed guard, and reach the base."""
    if values["watch_only"]:
        return
    source = peer.node.resolve_topic_name(values["cmd_vel_in_topic"])
    out = peer.node.resolve_topic_name(values["cmd_vel_out_topic"])
    senders = peer.node.get_publishers_info_by_topic(out)
    readers = peer.node.get_subscriptions_info_by_topic(out)
    if not peer.node.count_publishers(source):
        yield f"{source}: nobody publishes commands on it; check cmd_vel_in_topic"
    for name in sorted({each.node_name for each in senders} - {GUARD}):
        yield f"{out}: {name} publishes it too, and so drives unguarded"
    sent = {each.topic_type for each in senders if each.node_name == GUARD}
    if not readers:
        yield f"{out}: nobody reads it; check cmd_vel_out_topic"
    elif sent and sent.isdisjoint(each.topic_type for each in readers):
        yield f"{out}: it is a {sent.pop()}, but is read as a {readers[0].topic_type}"


def _silence(peer: Peer, topic: str) -> str:
    """The nodes take on any publisher's QoS, so only a missed, unlatched message is to blame."""
    publishers = peer.node.get_publishers_info_by_topic(topic)
    if not publishers:
        return f"{topic}: nobody publishes it"
    if all(each.qos_profile.durability == DurabilityPolicy.VOLATILE for each in publishers):
        return f"{topic}: nothing has come; if it is sent once, its QoS must be transient local"
    return f"{topic}: its publisher has sent nothing"
