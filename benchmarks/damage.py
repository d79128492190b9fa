"""Mesh against mesh beside FCL and Coal, whole rankings, and the paper's parallel schemes."""

import numpy as np
import trimesh

from collision_core.damage import Body, Mesh, Schedule, intersecting_triangles, rank
from collision_core.damage.intersect import relative_pose
from collision_core.damage.kinds import KINDS
from collision_core.damage.schedule import SCHEMES, deal
from collision_core.damage.search import ROOTS, descend
from collision_nodes.files.meshes import load_mesh

from .harness import DATA, THREADS, Report, measure

HERE = np.eye(4)
# Nose into the other's flank, obliquely.
THERE = trimesh.transformations.compose_matrix(angles=(0, 0, 2.2), translate=(1.6, -2.0, 0.02))
_ALL = 10**6


class Fcl:
    def __init__(self, mesh: Mesh) -> None:
        import fcl

        self.fcl, self.vertices, self.faces = fcl, mesh.vertices.copy(), mesh.faces.copy()
        model, pose = self.build(), fcl.Transform(THERE[:3, :3], THERE[:3, 3])
        self.objects = fcl.CollisionObject(model), fcl.CollisionObject(model, pose)

    def build(self):
        model = self.fcl.BVHModel()
        model.beginModel(len(self.vertices), len(self.faces))
        model.addSubModel(self.vertices, self.faces)
        model.endModel()
        return model

    def collide(self):
        result = self.fcl.CollisionResult()
        self.fcl.collide(*self.objects, self.fcl.CollisionRequest(num_max_contacts=_ALL), result)
        return result

    def pairs(self):
        return {(contact.b1, contact.b2) for contact in self.collide().contacts}


class Coal:
    def __init__(self, mesh: Mesh) -> None:
        import coal

        self.coal, self.vertices, self.faces = coal, mesh.vertices.copy(), mesh.faces.astype(int)
        self.model = self.build()
        self.poses = coal.Transform3s(), coal.Transform3s(THERE[:3, :3], THERE[:3, 3])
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


def against_peers(report: Report, mesh: Mesh) -> float:
    """Returns FCL's time. Everybody runs on one thread."""
    peers = {"FCL": Fcl(mesh), "Coal": Coal(mesh)}
    median = Mesh(mesh.vertices, mesh.faces, split="median")
    ours = set(map(tuple, search(mesh).tolist()))
    searches = {name: measure(peer.collide, 0.3) for name, peer in peers.items()}
    builds = {name: measure(peer.build, 0.3) for name, peer in peers.items()}
    fastest, quickest_built = min(searches, key=searches.get), min(builds, key=builds.get)
    for split, tree in ("extents", mesh), ("median", median):
        searches[f"{split} split"] = measure(lambda m=tree: search(m), 0.3)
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
    return searches["FCL"]


def ranking(report: Report, fcl_seconds: float) -> None:
    rng, kinds = np.random.default_rng(0), list(KINDS)
    scenes = [
        ((15.0, 0.0, rng.normal(0, 0.1)), kinds[k % len(kinds)], (10.0, *rng.uniform(-0.7, 0.7, 2)))
        for k in range(32)
    ]

    def job():
        return rank((Body("car", velocity=v), Body(kind, pose)) for v, kind, pose in scenes)

    assert all(estimate.contact for estimate in job().estimates)
    seconds = {"FCL, 4 mesh pairs": 4 * fcl_seconds, "32 crashes built and ranked": measure(job)}
    report.compare("Ranking, one thread", seconds, "FCL, 4 mesh pairs")


def relative_transfer(mesh: Mesh, schedule: Schedule) -> float:
    """Triangles that the workers must be given, over those in the two meshes."""
    tree = mesh.tree
    sizes = np.ones(len(tree.children), int)
    for node in np.flatnonzero(tree.children >= 0)[::-1]:
        sizes[node] = sizes[tree.children[node]] + sizes[tree.children[node] + 1]
    jobs = descend(tree, tree, relative_pose(HERE, THERE), ROOTS, schedule.depth)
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
    title = f"speed-up and relative data transfer, {THREADS} workers, {len(mesh):,} triangles"
    report.table(f"{title}", ["Depth", *SCHEMES], rows)


def run(report: Report) -> None:
    car = load_mesh(DATA / "meshes" / "ford_escape_no_wheels.stl")
    fine = Mesh(*trimesh.remesh.subdivide(*trimesh.remesh.subdivide(car.vertices, car.faces)))
    ranking(report, against_peers(report, car))
    against_peers(report, fine)
    for mesh in car, fine:
        schemes(report, mesh)
