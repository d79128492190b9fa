import os

from collision_nodes.runtime.environment import loopback_variables

os.environ.update(loopback_variables())
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
