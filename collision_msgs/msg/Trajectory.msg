# One plan of K poses. Between two poses the vehicle moves linearly and turns the short way.

std_msgs/Header header  # a zero stamp means now
float64[] poses         # 3 K; x m, y m, yaw rad
float64[] times         # K or empty; s after the stamp
float64[] speeds        # K or empty; m/s, used where there are no times
