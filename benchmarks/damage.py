"""Mesh against mesh beside FCL and Coal, whole rankings, and the paper's parallel schemes."""

from functools import partial

import numpy as np
import trimesh

from collision_core.damage import Body, Mesh, Schedule, intersecting_triangles, rank
from collision_core.damage.intersect import relative_pose
from collision_core.damage.kinds import KINDS
from collision_core.damage.papers.schedule import SCHEMES, deal
from collision_core.damage.traversal import ROOTS, descend
from collision_core.jit import set_threads
from collision_nodes.files.meshes import load_mesh

from .harness import DATA, THREADS, Report, measure, measure_in_turns
from .least_harm import all_collide

HERE = np.eye(4)
# Nose into the other's flank, obliquely.
THERE = trimesh.transformations.compose_matrix(angles=(0, 0, 2.2), translate=(1.6, -2.0, 0.02))
# Free poses: well apart, and so near that the meshes' boxes overlap.
FREE = {
    "10 m apart": trimesh.transformations.compose_matrix(angles=(0, 0, 2.2), translate=(0, -10, 0)),
    "Within 5 cm": trimesh.transformations.compose_matrix(
        angles=(0, 0, 2.2), translate=(1.6, -3.1, 0.02)
    ),
}
_ALL = 10**6


class Fcl:
    def __init__(self, mesh: Mesh, there=THERE) -> None:
        import fcl

        self.fcl, self.vertices, self.faces = fcl, mesh.vertices.copy(), mesh.faces.copy()
        model, self.pose = self.build(), fcl.Transform(there[:3, :3], there[:3, 3])
        self.objects = fcl.CollisionObject(model), fcl.CollisionObject(model)
        self.request = fcl.CollisionRequest(num_max_contacts=_ALL)

    def build(self):
        model = self.fcl.BVHModel()
        model.beginModel(len(self.vertices), len(self.faces))
        model.addSubModel(self.vertices, self.faces)
        model.endModel()
        return model

    def collide(self):
        result = self.fcl.CollisionResult()
        self.objects[1].setTransform(self.pose)
        self.fcl.collide(*self.objects, self.request, result)
        return result

    def pairs(self):
        return {(contact.b1, contact.b2) for contact in self.collide().contacts}


class Coal:
    def __init__(self, mesh: Mesh, there=THERE) -> None:
        import coal

        self.coal, self.vertices, self.faces = coal, mesh.vertices.copy(), mesh.faces.astype(int)
        self.model = self.build()
        self.poses = coal.Transform3s(), coal.Transform3s(there[:3, :3], there[:3, 3])
        self.request = coal.CollisionRequest()
        self.request.num_max_contacts, self.request.enable_contact = _ALL, False

    def build(self):
        model = self.coal.BVHModelOBBRSS()
        model.beginModel(len(self.faces), len(self.vertices))
        model.addVertices(self.vertices)
        model.addTriangles(self.faces)
        model.endModel()
        return model

    def collide(self):
        result = self.coal.CollisionResult()
        here, there = self.poses
        self.coal.collide(self.model, here, self.model, there, self.request, result)
        return result

    def pairs(self):
        result = self.collide()
        return {(contact.b1, contact.b2) for contact in result.getContacts()}


def search(mesh: Mesh, schedule: Schedule | None = None):
    return intersecting_triangles(mesh, HERE, mesh, THERE, schedule=schedule)


def against_peers(report: Report, mesh: Mesh) -> None:
    """Everybody runs on one thread."""
    peers = {"FCL": Fcl(mesh), "Coal": Coal(mesh)}
    median = Mesh(mesh.vertices, mesh.faces, split="median")
    ours = set(map(tuple, search(mesh).tolist()))
    trees = {"extents split": mesh, "median split": median}
    searches = measure_in_turns(
        {name: peer.collide for name, peer in peers.items()}
        | {name: partial(search, tree) for name, tree in trees.items()}
    )
    builds = {name: measure(peer.build, 0.3) for name, peer in peers.items()}
    fastest, quickest_built = min(peers, key=searches.get), min(builds, key=builds.get)
    for split in "extents", "median":
        builds[f"{split} split"] = measure(
            lambda s=split: Mesh(mesh.vertices, mesh.faces, split=s), 0.3
        )
    title = f"two cars of {len(mesh):,} triangles, one thread"
    report.compare(f"All {len(ours)} intersecting pairs of {title}", searches, fastest)
    differing = (f"{len(ours ^ peer.pairs())} from {name}'s" for name, peer in peers.items())
    report.note(f"Pairs that differ: {', '.join(differing)}.")
    report.compare(f"Building the tree of {len(mesh):,} triangles", builds, quickest_built)
    held = sum(array.nbytes for array in (*mesh.tree, mesh.vertices, mesh.faces))
    report.note(f"The mesh and its tree hold {held / len(mesh):.0f} bytes a triangle.")


def apart(report: Report, mesh: Mesh) -> None:
    rows = []
    for name, there in FREE.items():
        fcl, coal = Fcl(mesh, there), Coal(mesh, there)
        ours = partial(intersecting_triangles, mesh, HERE, mesh, there)
        assert not (len(ours()) or fcl.pairs() or coal.pairs())
        took = measure_in_turns({"FCL": fcl.collide, "Coal": coal.collide, "ours": ours}, 3)
        ratios = (f"{took[peer] / took['ours']:.3g}x" for peer in ("FCL", "Coal"))
        rows.append([name, *(seconds * 1e6 for seconds in took.values()), *ratios])
    header = ["Pose", "FCL, µs", "Coal, µs", "Ours, µs", "Against FCL", "Against Coal"]
    report.table(f"Two cars of {len(mesh):,} triangles that do not touch", header, rows)


def crashes(count: int):
    """A car against each kind in turn. The bodies are built as they are asked for."""
    rng, kinds = np.random.default_rng(0), list(KINDS)
    scenes = [
        ((15.0, 0.0, rng.normal(0, 0.1)), kinds[k % len(kinds)], (10.0, *rng.uniform(-0.7, 0.7, 2)))
        for k in range(count)
    ]
    return lambda: ((Body("car", velocity=v), Body(kind, pose)) for v, kind, pose in scenes)


def threads(report: Report) -> None:
    candidates = list(crashes(2000)())

    def job(count: int):
        set_threads(count)
        return [estimate.harm for estimate in rank(candidates).estimates]

    assert job(1) == job(THREADS)
    jobs = {"1 thread": partial(job, 1), f"{THREADS} threads": partial(job, THREADS)}
    report.compare("Ranking 2,000 crashes", measure_in_turns(jobs, 5), "1 thread")


def ranking(report: Report, mesh: Mesh) -> None:
    build, fcl = crashes(32), Fcl(mesh)

    def job():
        return rank(build())

    assert all(estimate.contact for estimate in job().estimates)
    seconds = measure_in_turns(
        {
            "FCL, 4 mesh pairs": lambda: [fcl.collide() for _ in range(4)],
            "32 crashes built and ranked": job,
        }
    )
    report.compare("Ranking, one thread", seconds, "FCL, 4 mesh pairs")


def relative_transfer(mesh: Mesh, schedule: Schedule) -> float:
    """Triangles that the workers must be given, over those in the two meshes."""
    tree = mesh.tree
    sizes = np.ones(len(tree.children), int)
    for node in np.flatnonzero(tree.children >= 0)[::-1]:
        sizes[node] = sizes[tree.children[node]] + sizes[tree.children[node] + 1]
    jobs = descend(tree, tree, *relative_pose(HERE, THERE), ROOTS, schedule.depth)
    owners = deal(jobs, tree, tree, schedule)
    shares = (jobs[owners == worker] for worker in range(schedule.workers))
    return sum(sizes[np.unique(nodes)].sum() for s in shares for nodes in s.T) / (2 * len(mesh))


def schemes(report: Report, mesh: Mesh) -> None:
    serial = measure(lambda: search(mesh), 0.2)

    def cell(schedule: Schedule) -> str:
        speed_up = serial / measure(lambda: search(mesh, schedule), 0.04)
        return f"{speed_up:.2f}x, {relative_transfer(mesh, schedule):.2f}"

    rows = [
        [depth, *(cell(Schedule(THREADS, depth, scheme)) for scheme in SCHEMES)]
        for depth in (4, 8, 12, 16, 20)
    ]
    title = f"Speed-up and relative data transfer, {THREADS} workers, {len(mesh):,} triangles"
    report.table(title, ["Depth", *SCHEMES], rows)


def run(report: Report) -> None:
    car = load_mesh(DATA / "meshes" / "ford_escape_no_wheels.stl")
    fine = Mesh(*trimesh.remesh.subdivide(*trimesh.remesh.subdivide(car.vertices, car.faces)))
    against_peers(report, car)
    ranking(report, car)
    threads(report)
    apart(report, car)
    against_peers(report, fine)
    for mesh in car, fine:
        schemes(report, mesh)
    all_collide(report)
