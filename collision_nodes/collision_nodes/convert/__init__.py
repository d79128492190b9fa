"""Messages to and from core types. Works on the messages of rclpy and of rosbags alike."""
