"""The type of each node's `~/check`, by check."""

from collision_msgs.srv import CheckDepth, CheckGrid, CheckPlans, CheckTracks, EstimateDamage

CHECK_SERVICES = {
    "grid": CheckGrid,
    "tracks": CheckTracks,
    "depth": CheckDepth,
    "damage": EstimateDamage,
    "arbiter": CheckPlans,
}
