# The outcome of one candidate.

string id
bool contact
bool coarse          # the deadline left no time for the meshes
float64 time         # s after the stamp, first contact
float64[3] point     # x, y, z in m, first contact
float64 harm         # expected people seriously injured, weighted
float64 ego_harm     # the ego's share
float64 others_harm  # the others' share
Damage ego
Damage[] others
