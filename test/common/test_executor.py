import gc
import time
import weakref

import pytest
import rclpy
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future
from std_msgs.msg import String

from collision_msgs.srv import CheckPlans
from collision_nodes.ros.executor import LeanExecutor
from collision_nodes.ros.services import wait_for


@pytest.fixture
def node():
    context = rclpy.Context()
    context.init(args=[])
    node = rclpy.create_node("lean", namespace="executor", context=context)
    executor = LeanExecutor(node)
    yield node
    executor.shutdown()
    node.destroy_node()
    context.shutdown()


def until(node, condition):
    end = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < end
        node.executor.turn(0.02)


def delivered(node, topic, readers):
    publisher = node.create_publisher(String, topic, 10)
    until(node, lambda: publisher.get_subscription_count() == readers)
    publisher.publish(String(data="hello"))
    assert publisher.wait_for_all_acked()


def test_a_callback_gets_the_metadata_only_if_it_takes_it(node):
    plain, full = [], []
    node.create_subscription(String, "words", lambda message: plain.append(message), 10)
    node.create_subscription(String, "words", lambda _, info: full.append(info), 10, raw=True)
    delivered(node, "words", 2)
    until(node, lambda: plain and full)
    assert plain == [String(data="hello")] and full[0]["source_timestamp"] > 0


def test_a_callback_that_raises_or_destroys_another_holds_up_no_third(node):
    got = []

    def first(_):
        node.destroy_subscription(second)
        raise KeyError("first")

    node.create_subscription(String, "words", first, 10)
    second = node.create_subscription(String, "words", lambda _: got.append("second"), 10)
    node.create_subscription(String, "words", lambda _: got.append("third"), 10)
    delivered(node, "words", 3)
    with pytest.raises(KeyError, match="first"):
        node.executor.turn(5)
    assert got == ["third"]


def test_a_call_that_waits_lets_a_later_one_be_answered(node):
    released = Future()

    async def answer(request, response):
        if request.deadline:
            await released
        response.best = int(request.deadline)
        return response

    node.create_service(CheckPlans, "check", answer)
    client = node.create_client(CheckPlans, "check")
    until(node, client.service_is_ready)
    slow, quick = (client.call_async(CheckPlans.Request(deadline=each)) for each in (7.0, 0.0))
    until(node, quick.done)
    assert not slow.done()
    node.executor.create_task(released.set_result, None)
    until(node, slow.done)
    assert (slow.result().best, quick.result().best) == (7, 0)


def test_a_task_that_raises_holds_up_no_other(node):
    got = []
    node.executor.create_task({}.pop, "first")
    node.executor.create_task(got.append, "second")
    with pytest.raises(KeyError, match="first"):
        node.executor.turn(5)
    assert got == ["second"]


def test_waiting_leaves_nothing_behind(node):
    def references_after(count):
        over = []

        async def wait():
            over.append(await wait_for(node, [Future()], time.monotonic() + 0.05))

        for _ in range(count):
            node.executor.create_task(wait)
        until(node, lambda: len(over) == count)
        gc.collect()
        return sum(type(each) is weakref.ref for each in gc.get_objects())

    before = references_after(1)
    assert references_after(500) < before + 100


def test_a_publisher_that_cannot_match_is_still_reported(node):
    events = []
    callbacks = SubscriptionEventCallbacks(incompatible_qos=events.append)
    node.create_subscription(String, "words", lambda _: None, 10, event_callbacks=callbacks)
    node.create_publisher(String, "words", qos_profile_sensor_data)
    until(node, lambda: events)
    assert events[0].total_count == 1
