# An object and its possible futures. With no prediction it keeps its velocity.

uint8 BOX=0
uint8 CYLINDER=1
uint8 POLYGON=2

string id
string kind               # as in Body; may be empty
uint8 shape
float64[3] size           # length (a cylinder's diameter), width, height in m
float64[] outline         # x, y pairs in m, in the object's frame; for POLYGON
float64[3] pose           # x m, y m, yaw rad at the stamp
float64[3] velocity       # vx m/s, vy m/s, yaw rate rad/s, in the header's frame
Prediction[] predictions
