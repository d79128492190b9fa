# The options among which the least harmful is wanted.

std_msgs/Header header
CrashCandidate[] candidates
