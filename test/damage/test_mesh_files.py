import contextlib

import numpy as np
import pytest
import trimesh

from collision_core import InvalidInput
from collision_core.damage import Body, estimate
from collision_nodes.files.meshes import load_mesh

from .scenes import REAL, real_mesh


def exported(kind, extents=(4, 2, 1.5)):
    data = trimesh.creation.box(extents).export(file_type=kind)
    return data.encode() if isinstance(data, str) else data


@pytest.mark.kernels
@pytest.mark.parametrize("name", REAL)
def test_real_meshes_hit_a_wall(name):
    kind, *_, triangles, size = REAL[name]
    body = Body(kind, velocity=(14, 0, 0), mesh=real_mesh(name))
    assert len(body.mesh) == triangles and body.size == pytest.approx(size, abs=0.011)
    result = estimate(body, Body("barrier", (10.5, 0, 0), size=(1, 10, 5)))
    assert result.time == pytest.approx((10 - body.size[0] / 2) / 14, abs=1e-6)
    assert result.ego.delta_v == pytest.approx(15.4, rel=0.05) and result.ego.zones == ("front",)
    assert 0.1 < result.ego.mean_crush < 0.8
    noses = body.corners()[result.ego.triangles][..., 0].max(axis=1)
    assert len(noses) > 5 and noses.min() > body.size[0] / 2 - 1


def test_scale_and_axes(tmp_path):
    path = tmp_path / "voiture à moi.STL"
    path.write_bytes(exported("stl", (4000, 1500, 2000)))
    assert Body("car", mesh=load_mesh(path.as_uri(), 0.001, "+y")).size == pytest.approx(
        (4, 2, 1.5)
    )
    with pytest.raises(InvalidInput, match=r"implausible.*millimetres"):
        Body("car", mesh=load_mesh(path))
    with pytest.raises(InvalidInput, match="axes"):
        Body("car", mesh=load_mesh(path, 0.001, "+y", "+z"))
    with pytest.raises(InvalidInput, match="one axis"):
        load_mesh(path, 0.001, "-x")


def test_package_addresses(tmp_path, monkeypatch):
    (tmp_path / "share/cars").mkdir(parents=True)
    (tmp_path / "share/cars/a.glb").write_bytes(exported("glb"))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert len(load_mesh("package://cars/a.glb")) == 12
    for address, cause in ("package://vans/a.glb", "sourced"), ("package://cars/b.glb", "cannot"):
        with pytest.raises(InvalidInput, match=cause):
            load_mesh(address)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_obj_as_people_save_it(tmp_path, encoding):
    text = "v\t0 0 0\r\n  v 4 0 0\r\nv 0 2 1\r\n# café\r\nf 1 2 3\r\n"
    (tmp_path / "a.obj").write_bytes(text.encode(encoding))
    assert load_mesh(tmp_path / "a.obj").vertices.tolist() == [[0, 0, 0], [4, 0, 0], [0, 2, 1]]


def test_text_stl_as_people_save_it(tmp_path):
    (tmp_path / "a.stl").write_bytes(
        exported("stl_ascii").decode().replace("\n", "\r").encode("utf-16")
    )
    assert Body("car", mesh=load_mesh(tmp_path / "a.stl")).size == (4, 2, 1.5)


@pytest.mark.parametrize("kind", ["obj", "stl", "dae", "glb"])
def test_damaged_files_are_read_or_refused(tmp_path, kind):
    rng, refused = np.random.default_rng(4), 0
    for k in range(25):
        data = np.frombuffer(exported(kind), np.uint8).copy()
        data[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        (tmp_path / f"{k}.{kind}").write_bytes(data[: None if k % 2 else k * 9].tobytes())
        refused += 1
        with contextlib.suppress(InvalidInput):
            assert np.isfinite(load_mesh(tmp_path / f"{k}.{kind}").vertices).all()
            refused -= 1
    assert refused >= 10
