# N trajectories with K poses in all. Trajectory i has the poses offsets[i] to offsets[i + 1] - 1.

std_msgs/Header header  # a zero stamp means now
uint32[] offsets        # N + 1, from 0 to K; empty for one trajectory
float64[] poses         # 3 K; x m, y m, yaw rad
float64[] times         # K or empty; s after the stamp
float64[] speeds        # K or empty; m/s, used where there are no times
