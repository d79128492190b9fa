"""For colcon. pip reads pyproject.toml in the folder above."""

from glob import glob

from setuptools import find_packages, setup

NODES = (
    "grid_checker",
    "path_verifier",
    "depth_perceiver",
    "damage_estimator",
    "arbiter",
    "speed_guard",
)

setup(
    name="collision_nodes",
    version="0.1.0",
    packages=find_packages(),
    package_data={"collision_nodes": ["py.typed", "replay/report.*", "runtime/*.cmake"]},
    extras_require={"test": ["pytest"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/collision_nodes"]),
        ("share/collision_nodes", ["package.xml"]),
        # Both folders are links: colcon takes no file from outside a package.
        ("share/collision_nodes/config", glob("config/*")),
        ("share/collision_nodes/launch", glob("launch/*")),
    ],
    entry_points={
        "console_scripts": [
            "collision = collision_nodes.start:command",
            *(f"{node} = collision_nodes.start:node" for node in (*NODES, "example_planner")),
        ]
    },
)
