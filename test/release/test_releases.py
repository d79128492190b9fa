"""Programs written against a release, and what they stored, keep working."""

import json
from pathlib import Path

import pytest
import yaml

from collision_nodes.config import node_settings, read_config
from collision_nodes.replay.compare import differences
from collision_nodes.replay.options import Options
from collision_nodes.replay.single import read_summary, replay

from ..support.data import data_path
from ..support.ros import stack
from . import surface

HERE = Path(__file__).parent
RELEASES = "6d17ec2", "a93f041"
CONFIGS = sorted((HERE / "configs").glob("*/*.yaml"))
GRAPH = {
    "grid_checker": "check verdict cost_slice check_outline check_shared",
    "path_verifier": "check verdict check_outline check_shared check_contacts",
    "depth_perceiver": "check verdict proofs proven_space check_outline check_shared",
    "damage_estimator": "check verdict ranking",
    "arbiter": "check verdict candidates is_path_valid mandate",
    "speed_guard": "state suspend",
}


@pytest.fixture(params=RELEASES)
def release(request):
    return json.loads((HERE / f"{request.param}.json").read_text())


def test_python_names_take_the_same_arguments(release):
    assert len(release["python_names"]) > 300
    for path, old in release["python_names"].items():
        new = surface.arguments(surface.resolve(path))
        ordered = [name.strip("=") for name in old if not name.startswith("*")]
        assert [name.strip("=") for name in new[: len(ordered)]] == ordered, path
        assert {name.strip("*=") for name in old} <= {name.strip("*=") for name in new}, path
        needed = [{n.strip("*") for n in names if not n.endswith("=")} for names in (old, new)]
        assert needed[1] <= needed[0], path


@pytest.mark.parametrize("part", ["flags", "launch_arguments"])
def test_every_option_is_still_offered(release, part):
    now = getattr(surface, part)()
    for name, options in release[part].items():
        assert set(options) <= set(now[name]), name


def test_parameters_keep_their_defaults_and_choices(release):
    now = surface.node_parameters()
    for name, (default, choices) in release["node_parameters"].items():
        assert now[name][0] == default and set(choices) <= set(now[name][1]), name


def test_interfaces_gain_only_constants(release):
    now = surface.interfaces()
    for name, old in release["interfaces"].items():
        assert [line for line in now[name] if line in old or "=" not in line] == old, name


def test_topics_and_services_are_still_there():
    with stack(**{node: {} for node in GRAPH}) as peer:
        wanted = {
            f"{peer.node.get_namespace()}/{node}/{name}"
            for node, own in GRAPH.items()
            for name in ("markers", *own.split())
        }
        graph = peer.node.get_topic_names_and_types, peer.node.get_service_names_and_types
        assert peer.until(lambda: wanted <= {n for part in graph for n, _ in part()}, "the graph")


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_its_configs_open_whole(path):
    config = read_config(path, speed_guard=True)
    for section, content in yaml.safe_load(path.read_text()).items():
        for node in GRAPH if section == "/**" else [section.rpartition("/")[2]]:
            settings, values = node_settings(config, node), dict(content["ros__parameters"])
            for key, value in values.pop("vehicle", {}).items():
                assert getattr(settings.vehicle, key) == value
            for key, value in values.items():
                assert getattr(settings, key) == (tuple(value) if type(value) is list else value)


def test_the_result_of_6d17ec2_opens_and_its_bag_gives_the_same_verdicts(tmp_path):
    folder = data_path("../released/6d17ec2")
    old, new = read_summary(folder / "result"), replay(folder / "bag", tmp_path / "new", Options())
    assert old.keys() <= new.keys() and old["verdicts"]["tracks"]["collision"] == 33
    assert {check: new["verdicts"][check] for check in old["verdicts"]} == old["verdicts"]
    changed = differences(folder / "result", tmp_path / "new")
    assert [line for line in changed if "arbiter" not in line] == []
    before, after = (
        (each / "verdicts.csv").read_text().partition("\n")[0]
        for each in (folder / "result", tmp_path / "new")
    )
    assert after.startswith(before)


def test_the_result_of_a93f041_opens_and_its_bag_gives_the_same_verdicts(tmp_path):
    folder = data_path("../released/a93f041")
    options = Options(
        config=read_config(HERE / "configs/a93f041/lidar_robot.yaml", speed_guard=True)
    )
    old, new = read_summary(folder / "result"), replay(folder / "bag", tmp_path / "new", options)
    assert old.keys() <= new.keys() and old["verdicts"]["depth"]["clear"] == 322
    assert new["verdicts"] == old["verdicts"] and new["reasons"] == old["reasons"]
    assert list(differences(folder / "result", tmp_path / "new")) == []
    assert old["speed_guard"].keys() <= new["speed_guard"].keys()
    for figure in "rulings", "seconds_faulted", "stretch_count":
        assert new["speed_guard"][figure] == old["speed_guard"][figure]
    for node, values in old["config"].items():
        assert values.keys() <= new["config"][node].keys()
