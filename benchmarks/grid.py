"""The paper's job: 512 x 512 cells, an off-centre 25 x 11 mask, 72 headings."""

from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np

from collision_core.grid import dilate

from .harness import DATA, THREADS, Report, measure


def turned_masks() -> np.ndarray:
    y, x = np.mgrid[-20:21, -20:21]
    turned = (x + 1j * y) * np.exp(-2j * np.pi * np.arange(72) / 72)[:, None, None]
    return (np.abs(turned.real - 6) <= 12.5) & (np.abs(turned.imag) <= 5.5)


def run(report: Report) -> None:
    grey = cv2.imread(str(DATA / "maps/willow/willow-2010-02-18-0.10.pgm"), cv2.IMREAD_GRAYSCALE)
    image, masks = 255 - grey[:512, :512], turned_masks()
    kernels, out = masks.astype(np.uint8), np.empty((72, 512, 512), np.uint8)

    def opencv(heading: int) -> None:
        cv2.dilate(image, kernels[heading], dst=out[heading])

    # OpenCV gets its threads in both ways, and the faster one is the peer.
    cv2.setNumThreads(THREADS)
    own_threads = measure(lambda: list(map(opencv, range(72))), 1)
    cv2.setNumThreads(1)
    with ThreadPoolExecutor(THREADS) as pool:
        by_heading = measure(lambda: list(pool.map(opencv, range(72))), 1)
    assert np.array_equal(out, dilate(image, masks))
    times = {
        "cv2.dilate": min(own_threads, by_heading),
        "chords": measure(lambda: dilate(image, masks), 1),
        "filling the output, one thread": measure(lambda: np.ones_like(out)),
    }
    report.compare("Dilation, two threads", times, peer="cv2.dilate")
