"""The whole cycle and the whole table against OpenCV, and the ways to have a table."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import cv2
import numba
import numpy as np
from scipy import ndimage

from collision_core import Footprint
from collision_core.grid import CSpace, Grid, GridResult, dilate
from collision_core.jit import set_threads
from collision_core.simd.row_maximum import WIDEST, store_maximum
from collision_nodes.files.maps import read_map

from . import grid_cycle
from .harness import DATA, THREADS, Report, measure, measure_in_turns


def turned_masks(count: int = 72) -> np.ndarray:
    y, x = np.mgrid[-20:21, -20:21]
    turned = (x + 1j * y) * np.exp(-2j * np.pi * np.arange(count) / count)[:, None, None]
    return (np.abs(turned.real - 6) <= 12.5) & (np.abs(turned.imag) <= 5.5)


def run(report: Report) -> None:
    grid_cycle.run(report)
    dilation(report)
    famod_error(report)
    queries(report)


def dilation(report: Report) -> None:
    grey = cv2.imread(str(DATA / "maps/willow/willow-2010-02-18-0.10.pgm"), cv2.IMREAD_GRAYSCALE)
    image, masks = 255 - grey[:512, :512], turned_masks()
    kernels, out = masks.astype(np.uint8), np.empty((72, 512, 512), np.uint8)

    def opencv(heading: int) -> None:
        cv2.dilate(image, kernels[heading], dst=out[heading])

    # OpenCV's own threads do little for a dilation, so the peer shares out the headings.
    cv2.setNumThreads(THREADS)
    own_threads = measure(lambda: list(map(opencv, range(72))), 1)
    cv2.setNumThreads(1)
    with ThreadPoolExecutor(THREADS) as pool:
        scipy = measure(
            lambda: list(pool.map(lambda m: ndimage.maximum_filter(image, footprint=m), masks)), 0.1
        )
        rivals = measure_in_turns(
            {
                "cv2.dilate": lambda: list(pool.map(opencv, range(72))),
                "chords": lambda: dilate(image, masks),
            }
        )
    assert np.array_equal(out, dilate(image, masks))
    times = {
        **rivals,
        "cv2.dilate, setNumThreads(2) instead": own_threads,
        "FAMOD": measure(lambda: dilate(image, masks, "famod")),
        "vHGW-360, one thread": measure(lambda: dilate(image, masks, "vhgw")),
        "SciPy": scipy,
        "filling the output, one thread": measure(lambda: np.ones_like(out)),
    }
    report.compare(
        "The whole table: 512 x 512 cells, an off-centre 25 x 11 mask, 72 headings, two threads, "
        f"`{vector_instruction()}`",
        times,
        peer="cv2.dilate",
    )
    rows: list[list[object]] = []
    for across, down, count in (1, 1, 72), (2, 2, 72), (5, 2, 72), (1, 1, 720):
        tiled, stack = np.tile(image, (down, across)), turned_masks(count)
        took = measure(lambda tiled=tiled, stack=stack: dilate(tiled, stack))
        rows.append([tiled.size, count, took * 1e3, took * 1e9 / tiled.size / count])
    report.table("Scaling", ["Cells", "Headings", "ms", "ns a bin"], rows)


def vector_instruction() -> str:
    """From a fresh compilation, because cached code cannot be inspected."""
    fill = numba.njit(lambda table, starts, span: store_maximum(table, 0, table, 0, starts, span))
    fill(np.zeros(WIDEST, np.uint8), np.zeros(1, np.int64), WIDEST)
    code = fill.inspect_asm(fill.signatures[0])
    name, register = re.search(r"(v?pmaxub|umax)\s.*?([xyz]mm|v)\d", code).groups()
    return f"{name} {register}"


def famod_error(report: Report) -> None:
    rows: list[list[object]] = []
    for path in sorted(DATA.glob("maps/*/*.yaml")):
        image = np.maximum(read_map(path).cells, 0).astype(np.uint8)
        error = dilate(image, turned_masks(8), "famod") - dilate(image, turned_masks(8))
        rows.append([path.parent.name, float(error.mean())])
    grey = cv2.imread(str(next(DATA.glob("maps/willow/*.pgm"))), cv2.IMREAD_GRAYSCALE)
    image = np.rint((255 - grey) / 2.55).astype(np.uint8)
    error = dilate(image, turned_masks(8), "famod") - dilate(image, turned_masks(8))
    rows.append(["willow, grey levels as costs", float(error.mean())])
    report.table("FAMOD's mean error, 8 headings", ["Map", "Cost, of 100"], rows)


def queries(report: Report) -> None:
    """A car on the campus, with unknown as free so that paths of 50 m have room."""
    campus = read_map(DATA / "maps/izs_campus/map.yaml")
    grid, car = Grid(campus.cells[400:912, 500:1012], 0.25), Footprint.rectangle(4.5, 1.8, 1.35)
    set_threads(1)
    rng = np.random.default_rng(0)
    poses = rng.uniform([5, 5, -3.14], [123, 123, 3.14], (1_000_000, 3))
    yaws = rng.uniform(-3.14, 3.14, (1000, 1)) + rng.normal(0, 0.02, (1000, 1)) * np.arange(51)
    places = (
        64
        + 64j
        + np.cumsum(np.exp(1j * yaws), axis=1)
        + rng.uniform(-8, 8, (1000, 2)) @ [[1], [1j]]
    )
    paths = np.stack([places.real, places.imag, yaws], axis=-1)

    def afresh(method: Callable[..., GridResult], batch: np.ndarray, **options: Any) -> np.ndarray:
        return method(CSpace(grid, car, unknown="free", **options), batch).status

    rows: list[list[object]] = []
    for name, method, batch in (
        ("1,000,000 poses", CSpace.check_poses, poses),
        ("1,000 paths of 50 m", CSpace.check_paths, paths),
    ):
        kept = CSpace(grid, car, unknown="free")
        status = method(kept, batch).status
        assert (status != afresh(method, batch, memory_cap=0)).mean() < 0.002  # gaps of under 4 mm
        jobs = (
            partial(afresh, method, batch),
            partial(method, kept, batch),
            partial(afresh, method, batch, precompute=True),
            partial(afresh, method, batch, memory_cap=0),
        )
        rows.append([name, f"{(status == 1).mean():.0%}", *(measure(job) * 1e3 for job in jobs)])
    header = ["Queries", "CLEAR", "New map", "Asked again", "New map, whole table", "No table"]
    report.table("Queries all over a map of 512 x 512 cells, one thread, ms", header, rows)
    set_threads(THREADS)
