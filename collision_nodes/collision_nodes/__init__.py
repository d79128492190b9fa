"""ROS 2 nodes and the `collision` command."""

import sys

from .released import MovedModules

sys.meta_path.append(MovedModules())
