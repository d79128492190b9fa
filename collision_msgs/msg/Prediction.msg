# One future of an object, as K poses.

float64[] times         # K; s after the stamp of Tracks
float64[] poses         # 3 K; x m, y m, yaw rad
float64 confidence 1.0  # 0 to 1
