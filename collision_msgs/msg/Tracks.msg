# Every object known at the stamp. An empty list says that there are none.

std_msgs/Header header
Track[] tracks
