"""Mesh files, read through trimesh."""

import codecs
import functools
import io
import math
import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import ArrayLike, NDArray

from collision_core import InvalidInput
from collision_core.damage import Mesh
from collision_core.damage.mesh import MAX_TRIANGLES

MAX_MESH_BYTES = 100_000_000
_FORMATS = "obj", "stl", "dae", "glb"


def load_mesh(
    resource: str | Path, scale: float = 0.0, up: str = "+z", forward: str = "+x"
) -> Mesh:
    """From a path, file:// or package:// address. A scale of 0 takes the file's own unit."""
    path = _locate(str(resource))
    if path.suffix[1:].lower() not in _FORMATS:
        raise InvalidInput(f"{path}: expected a mesh file of type {', '.join(_FORMATS)}")
    try:
        facts = path.stat()
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read {path}: {error}") from error
    if not path.is_file() or facts.st_size > MAX_MESH_BYTES:
        raise InvalidInput(f"{path}: expected a file of at most {MAX_MESH_BYTES} bytes")
    return _load(path, (facts.st_mtime_ns, facts.st_size), scale, up, forward)


def upright_mesh(
    vertices: NDArray[np.floating], faces: ArrayLike, scale: float, up: str, forward: str
) -> Mesh:
    """In metres, with x forward and z up."""
    if not 0 < scale < math.inf:
        raise InvalidInput(f"mesh_scale: expected metres per unit, above 0, got {scale}")
    x, z = _axis(forward or "+x", "mesh_forward"), _axis(up or "+z", "mesh_up")
    if x @ z:
        raise InvalidInput(f"mesh_up and mesh_forward: '{up}' and '{forward}' lie on one axis")
    with np.errstate(invalid="ignore", over="ignore"):  # Mesh refuses what is not finite
        return Mesh(vertices @ np.column_stack([x, np.cross(z, x), z]) * scale, faces)


def _axis(text: str, name: str) -> NDArray[np.float64]:
    word = text.strip().lower()
    sign, letter = (word[0], word[1:]) if word[:1] in ("+", "-") else ("+", word)
    if letter not in ("x", "y", "z"):
        raise InvalidInput(f"{name}: expected an axis such as +y or -z, got {text[:20]!r}")
    return np.eye(3)["xyz".index(letter)] * (-1.0 if sign == "-" else 1.0)


def _locate(resource: str) -> Path:
    scheme, marker, rest = resource.partition("://")
    if not marker:
        return Path(os.path.expanduser(resource))
    if scheme == "file":
        return Path(unquote(rest))
    if scheme != "package":
        raise InvalidInput(
            f"mesh_resource: expected a path, file:// or package://, got {scheme}://"
        )
    package, _, relative = unquote(rest).partition("/")
    # What ament_index_python does, which replay cannot count on having.
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if package and os.path.isdir(Path(prefix, "share", package)):
            return Path(prefix, "share", package, relative)
    raise InvalidInput(f"mesh_resource: no package '{package}'; is its workspace sourced?")


@functools.lru_cache(maxsize=16)
def _load(path: Path, version: tuple[int, int], scale: float, up: str, forward: str) -> Mesh:
    try:
        vertices, faces, unit = _read(path)
    except InvalidInput:
        raise
    except Exception as error:  # each of trimesh's parsers fails in its own way
        raise InvalidInput(f"{path}: not a readable mesh: {error!r}") from error
    return upright_mesh(vertices, faces, scale or unit, up, forward)


def _read(path: Path) -> tuple[NDArray[np.floating], NDArray[np.integer], float]:
    import trimesh  # slow to import, and most users need no file

    kind, data = path.suffix[1:].lower(), path.read_bytes()
    binary_stl = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
    if kind == "obj" or (kind == "stl" and not binary_stl):
        data = _plain_text(data)
    # From memory, so that no material, texture or other file that it names is opened.
    scene: Any = trimesh.load(
        io.BytesIO(data), file_type=kind, force="scene", process=False, skip_materials=True
    )
    placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    parts = [(pose, scene.geometry[name]) for pose, name in placed]
    parts = [(pose, part) for pose, part in parts if len(getattr(part, "faces", ()))]
    count = sum(len(part.faces) for _, part in parts)
    if not 0 < count <= MAX_TRIANGLES:
        raise InvalidInput(f"{path}: expected 1 to {MAX_TRIANGLES} triangles, found {count}")
    vertices, faces = trimesh.util.append_faces(
        [trimesh.transform_points(part.vertices, pose) for pose, part in parts],
        [part.faces for _, part in parts],
    )
    units = parts[0][1].units
    return vertices, faces, trimesh.units.unit_conversion(units, "meters") if units else 1.0


def _plain_text(data: bytes) -> bytes:
    """Only names and comments can hold anything but ASCII, so a wrong code page loses nothing."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = data.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines()
    return "\n".join(" ".join(line.split()) for line in lines).encode("ascii", "replace")
