"""Thin rclpy shells round the monitors."""
