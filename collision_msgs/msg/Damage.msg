# What a crash does to one party.

string id
float64 delta_v            # m/s
float64 direction          # rad, of delta-V in the body's frame
float64 energy             # J absorbed
float64 mean_crush         # m
float64 max_crush          # m
string[] zones             # front, left, right, rear
float64 cabin_intrusion    # m
float64 injury_risk        # 0 to 1, MAIS 3+
float64 death_risk         # 0 to 1
uint32[] triangles         # indices of the damaged faces
