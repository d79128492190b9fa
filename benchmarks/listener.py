"""The least that an ordinary rclpy node pays for /tf: a callback that does nothing."""

import sys

import rclpy
from rclpy.signals import SignalHandlerOptions

from collision_nodes.ros.messages import message_class

if __name__ == "__main__":
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("listener", namespace=sys.argv[1])
    node.create_subscription(message_class("tf2_msgs/TFMessage"), "/tf", lambda _: None, 100)
    rclpy.spin(node)
