"""Messages in, verdicts out, with no rclpy."""
