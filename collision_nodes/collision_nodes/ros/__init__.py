"""The layer over rclpy, and the only code that touches its internals."""
