"""`collision play`: publishes a bag with /clock, where there is no `ros2 bag`."""

import argparse
import sys
import time
from contextlib import closing

from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..bags.messages import known_types
from ..bags.reader import Bag, Topic
from ..bags.timeline import Timeline
from ..convert.basics import time_message
from ..interrupts import raise_if_interrupted
from ..ros.messages import make, message_class
from ..ros.peer import Peer

_CLOCK_STEP = 0.01  # s


def play(arguments: argparse.Namespace) -> int:
    with Bag(arguments.bag) as bag, closing(Peer("collision_play")) as peer:
        topics = [t for t in bag.topics.values() if t.count and t.name != "/clock"]
        publishers = {t.name: found for t in topics if (found := _publisher(peer, bag, t))}
        clock = peer.node.create_publisher(message_class("rosgraph_msgs/Clock"), "/clock", 10)
        timeline = Timeline(bag, [name for name in publishers if bag.topics[name].count > 1])
        for what in bag.skipped:
            print(f"Skipped {what}", file=sys.stderr)
        if not publishers:
            print(f"error: nothing to publish. {bag.listing()}", file=sys.stderr)
            return 2
        time.sleep(arguments.delay)
        started, shown = time.monotonic(), 0

        def tell_time(now: int) -> None:
            nonlocal shown
            raise_if_interrupted()
            if now != shown:
                shown = now
                clock.publish(make("rosgraph_msgs/Clock", clock=time_message(make, now)))

        for record, now, _ in timeline.arrivals(bag.records([*publishers, "/clock"]), decode=False):
            due = started + (record.time - bag.start) / 1e9 / arguments.rate
            while (left := due - time.monotonic()) > 0:
                if timeline.source == "record time":
                    tell_time(max(now - round(left * arguments.rate * 1e9), shown))
                time.sleep(min(left, _CLOCK_STEP))
            tell_time(now)
            if record.topic.name in publishers:
                topic, data = record.topic, record.data
                cdr = known_types().ros1_to_cdr(data, topic.type_name) if topic.is_ros1 else data
                publishers[topic.name].publish(bytes(cdr))
        time.sleep(0.5)  # for the last messages to arrive
    return 0


def _publisher(peer: Peer, bag: Bag, topic: Topic) -> Publisher | None:
    latched = topic.name.endswith("/tf_static") or topic.count == 1
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    try:
        if topic.is_ros1:  # its layout must be that of ROS 2
            known_types().ros1_to_cdr(next(bag.records([topic.name])).data, topic.type_name)
        qos = QoSProfile(depth=100, durability=durability)
        return peer.node.create_publisher(message_class(topic.type_name), topic.name, qos)
    except Exception:  # rosbags, rclpy and a missing package each refuse in their own way
        bag.skip(f"{topic.name}: {topic.type_name} cannot be published under that name here")
        return None
