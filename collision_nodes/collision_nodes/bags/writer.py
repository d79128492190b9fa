"""Writes a ROS 2 bag as MCAP, with its message definitions."""

from __future__ import annotations

import functools
import textwrap
from pathlib import Path
from typing import Any, Final

import yaml
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from .messages import known_types, serialize

_VERSION: Final = 8
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class BagWriter:
    """rosbags writes the file. The metadata is ours, as its YAML takes longer than a short bag."""

    def __init__(self, folder: Path) -> None:
        self._writer = Writer(folder, version=_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, time: int, message: Any) -> None:
        self.write_bytes(topic, message.__msgtype__, time, serialize(message))

    def write_bytes(self, topic: str, type_name: str, time: int, data: bytes) -> None:
        if topic not in self._connections:
            self.add_topic(topic, type_name)
        self._storage.write(self._connections[topic], time, data)

    def add_topic(self, topic: str, type_name: str) -> None:
        definition, digest = _definition(type_name)
        self._connections[topic] = self._writer.add_connection(
            topic, type_name, msgdef=definition, rihs01=digest
        )

    def __enter__(self) -> BagWriter:
        self._writer.open()
        self._storage: Any = self._writer.storage
        return self

    def __exit__(self, *_: object) -> None:
        text = yaml.dump(self._metadata(), Dumper=_DUMPER)
        self._storage.close(_VERSION, text.strip())
        whole = "rosbag2_bagfile_information:\n" + textwrap.indent(text, "  ")
        self._writer.metapath.write_text(whole, encoding="utf-8")

    def _metadata(self) -> dict[str, Any]:
        storage = self._storage
        counts, start, name = storage.channel_stats, storage.message_start_time, storage.path.name

        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": start},
                "duration": {"nanoseconds": max(storage.message_end_time - start, 0)},
                "message_count": sum(counts.values()),
            }

        def described(connection: Any) -> dict[str, Any]:
            topic = {
                "name": connection.topic,
                "type": connection.msgtype,
                "serialization_format": "cdr",
                "offered_qos_profiles": "",
                "type_description_hash": connection.digest,
            }
            return {"topic_metadata": topic, "message_count": counts[connection.id]}

        return {
            "version": _VERSION,
            "storage_identifier": "mcap",
            "relative_file_paths": [name],
            **extent(),
            "files": [{"path": name, **extent()}],
            "topics_with_message_count": [*map(described, self._connections.values())],
            # Only the chunks are compressed, which rosbag2 expects to go unsaid here.
            "compression_format": "",
            "compression_mode": "",
            "custom_data": None,
            "ros_distro": "rosbags",
        }


@functools.cache
def _definition(type_name: str) -> tuple[str, str]:
    store = known_types()
    return store.generate_msgdef(type_name, ros_version=2)[0], store.hash_rihs01(type_name)
