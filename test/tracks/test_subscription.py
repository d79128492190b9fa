"""What a node's subscriptions are handed over real DDS, in one process."""

import time
import uuid
from contextlib import closing

import pytest

from collision_nodes.convert.columns import TrackColumns
from collision_nodes.monitors.tracks import TracksMonitor, TracksSettings
from collision_nodes.ros.messages import decoder_for
from collision_nodes.ros.peer import Peer
from collision_nodes.ros.subscription import AdaptiveSubscription

from ..support.messages import transform
from .messages import track_message, tracks_message


@pytest.fixture
def peer():
    with closing(Peer("tester", f"test_{uuid.uuid4().hex[:8]}")) as peer:
        yield peer


def subscribe(peer, name):
    sources, taken = TracksMonitor(TracksSettings(tf_topic="tf")).inputs(), []

    def deliver(reader, data):
        taken.append(decoder_for(reader.type_name)(data))

    source = next(each for each in sources if each.name == name)
    return AdaptiveSubscription(peer.node, source, deliver), taken


def test_transforms_wake_no_node_and_a_full_queue_of_them_waits_in_order(peer):
    reader, taken = subscribe(peer, "tf")
    count = reader.source.queue
    publisher = peer.publisher("tf2_msgs/TFMessage", "tf", count)
    for stamp in range(count):
        publisher.publish(transform(stamp, "odom", "base_link", (0, 0, 0, 0, 0, 0, 1)))
    later = time.monotonic() + 0.3
    peer.until(lambda: time.monotonic() > later, "a while")
    assert not taken
    peer.until(lambda: reader.catch_up() or reader.received == count, "every transform", 10)
    assert [each.transforms[0].header.stamp.nanosec for each in taken] == [*range(count)]


def test_a_publishers_bytes_are_read_as_columns(peer):
    """Empty lists make Fast DDS overestimate a message's size; no spare bytes may travel."""
    _, taken = subscribe(peer, "tracks")
    tracks = [track_message((x, 0, 0), name="a" * x) for x in range(20)]
    peer.publisher("collision_msgs/Tracks", "tracks").publish(tracks_message(1, tracks))
    peer.until(lambda: taken, "the tracks")
    assert isinstance(taken[0], TrackColumns) and taken[0].poses[:, 0].tolist() == [*range(20)]
