import os

from collision_nodes.ros import shared_batches


def test_only_batches_older_than_any_deadline_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(shared_batches, "_FOLDER", str(tmp_path))
    old, new, other = (tmp_path / f"collision-batch-{end}" for end in ("0" * 32, "1" * 32, "notes"))
    for path in old, new, other:
        path.touch()
    for path in old, other:
        os.utime(path, (0, 0))
    shared_batches.remove_abandoned()
    assert set(tmp_path.iterdir()) == {new, other}
