# The answers for a batch of N queries, a column each. Columns mean what they do in Verdict.
# A column that the check does not give is empty.

std_msgs/Header header  # times count from this stamp; places are in this frame
string check            # grid, tracks, depth, damage or arbiter
uint8[] status          # N; constants in Verdict. A batch that cannot be split gets one INVALID.
uint8[] reason          # N; constants in Verdict
float64[] cost          # N
float64[] time          # N; s
float64[] proven_until  # N; s
float64[] progress      # N; fractional pose index
float64[] place         # 3 N; x m, y m, yaw rad
float64[] clearance     # N; m
float64[] penetration   # N; m
float64[] confidence    # N; 0 to 1
float64[] object_state  # 6 N; at contact: centre x m, y m, yaw rad, vx m/s, vy m/s, yaw rate rad/s
float64[] object_size   # 3 N; length, width, height in m
string[] texts          # the distinct strings of the three columns below
uint32[] message        # N; index into texts
uint32[] object_id      # N; index into texts
uint32[] object_kind    # N; index into texts
string[] assumptions    # declared assumptions that the verdicts rest on
float64 latency         # s spent on the check
