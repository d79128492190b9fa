"""Writes a ROS 2 bag as MCAP, with its message definitions."""

from __future__ import annotations

from pathlib import Path

from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from .. import msgs
from .messages import known_types, serialize, type_name_of


class BagWriter:
    """The bag is whole even where an error or Ctrl-C ends the writing."""

    def __init__(self, folder: Path) -> None:
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, time: int, message: msgs.Message) -> None:
        self.write_bytes(topic, type_name_of(message), time, serialize(message))

    def write_bytes(self, topic: str, type_name: str, time: int, data: bytes) -> None:
        if topic not in self._connections:
            self.add_topic(topic, type_name)
        self._writer.write(self._connections[topic], time, data)

    def add_topic(self, topic: str, type_name: str) -> None:
        connection = self._writer.add_connection(topic, type_name, typestore=known_types())
        self._connections[topic] = connection

    def __enter__(self) -> BagWriter:
        self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()
