"""One recording, in however many files of whichever format."""

from __future__ import annotations

import functools
import heapq
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import MessageDefinition, MessageDefinitionFormat
from rosbags.interfaces.typing import Typesdict
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from collision_core import InvalidInput

from .. import msgs
from ..convert import cdr
from ..convert.layouts import definitions_in
from ..files.text import read_yaml
from . import salvage
from .messages import known_types

_SALVAGERS = {
    ".mcap": salvage.salvage_mcap,
    ".db3": salvage.salvage_sqlite,
    ".bag": salvage.salvage_ros1,
}
_RENAMED_TYPES = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}
_ROS1_CAPITALS = {"sensor_msgs/msg/CameraInfo": "DKRP", "stereo_msgs/msg/DisparityImage": "T"}
_YEAR = 365 * 86400 * 10**9
_MOST_LISTED = 8  # topics of one type
_SPARE_BYTES = 11  # of which 3 are padding
_Reader = rosbag1.Reader | rosbag2.Reader


@dataclass
class Topic:
    name: str
    type_name: str
    count: int
    is_ros1: bool
    definition: MessageDefinition

    @functools.cached_property
    def read(self) -> cdr.Decode:
        """As `decode`, but long lists come as the columns that the converters take."""
        if self.is_ros1:
            return self.decode
        return cdr.decoder(self.type_name, definitions_in(self._store), self.decode)

    @functools.cached_property
    def decode(self) -> cdr.Decode:
        """By the bag's own definition where it has one, as layouts change between releases."""
        store = self._store
        if not self.is_ros1:
            return functools.partial(_decode_cdr, store, self.type_name, self._is_defined)

        def decode_ros1(data: bytes) -> msgs.Message:
            message = store.deserialize_ros1(data, self.type_name)
            for name in _ROS1_CAPITALS.get(self.type_name, ""):
                setattr(message, name.lower(), getattr(message, name))
            return message

        return decode_ros1

    @property
    def is_known(self) -> bool:
        return self._is_defined or self.type_name in known_types().types

    @property
    def _is_defined(self) -> bool:
        return bool(self.definition.format != MessageDefinitionFormat.NONE)

    @property
    def _store(self) -> Typestore:
        return _store_for(self.type_name, self.definition) if self._is_defined else known_types()


class Record(NamedTuple):
    time: int  # ns, when it was recorded
    topic: Topic
    data: bytes


class Bag:
    """`skipped` names whatever could not be read, and grows while messages are."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.skipped: list[str] = []
        self.topics: dict[str, Topic] = {}
        self._readers: list[tuple[str, _Reader]] = []
        self._stack = ExitStack()
        self.start = self.end = 0  # ns, on the recorder's clock

    def __enter__(self) -> Bag:
        with ExitStack() as self._stack:
            for index, file in enumerate(self._files()):
                self._open(file, index)
            if not self._readers:
                raise InvalidInput(f"{self.path}: {'; '.join(self.skipped)}")
            filled = [reader for _, reader in self._readers if reader.message_count]
            self.start = min((reader.start_time for reader in filled), default=0)
            self.end = max((reader.end_time for reader in filled), default=0)
            if self.start < _YEAR and self.end > 10 * _YEAR:  # the recorder's clock was set late
                self.start = next((r.time for r in self.records(self.topics, _YEAR)), self.end)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def skip(self, what: str) -> None:
        if what not in self.skipped:
            self.skipped.append(what)

    def records(
        self, topics: Collection[str], start: int | None = None, stop: int | None = None
    ) -> Iterator[Record]:
        """In recorded order. Do not read two such streams at once: they share the files.

        Those from before the recorder's clock was set count as recorded at the bag's start.
        """
        start = None if start is None or start <= self.start else start
        streams = [self._stream(*opened, topics, start, stop) for opened in self._readers]
        return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=lambda r: r.time)

    def first(self, topic: Topic) -> tuple[int, Any]:
        """The record time and content of its first message; None where that is unreadable."""
        for record in self.records([topic.name]):
            try:
                return record.time, topic.decode(record.data)
            except Exception:  # the replay will name it
                break
        return 0, None

    def listing(self) -> str:
        lines, seen = ["Its topics:"], Counter[str]()
        for _, topic in sorted(self.topics.items()):
            seen[topic.type_name] += 1
            if seen[topic.type_name] <= _MOST_LISTED:
                lines.append(f"  {topic.name}  {topic.type_name}  {topic.count}")
        rest = ((kind, count - _MOST_LISTED) for kind, count in seen.items())
        lines += [f"  and {count} more of the type {kind}" for kind, count in rest if count > 0]
        return "\n".join(lines) if self.topics else "It has no topics."

    def _files(self) -> list[Path]:
        files = bag_files(self.path)
        if not files:
            raise InvalidInput(f"{self.path}: expected a .mcap, .db3 or .bag file, or their folder")
        if (metadata := self.path / "metadata.yaml").is_file():
            try:
                listed = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
                missing = {PurePath(name).name for name in listed} - {file.name for file in files}
            except (InvalidInput, KeyError, TypeError):
                missing = set()  # the files say all that it would
            for name in sorted(missing):
                self.skip(f"{name}: it is listed in metadata.yaml, but missing")
        for folder in sorted({file.parent for file in _nested_files(self.path)}):
            self.skip(f"{folder}: it is a recording of its own; name it as a further bag")
        # A file beside its own compressed copy would be read twice.
        return [f for f in files if f.suffix != ".zstd" or f.with_suffix("") not in files]

    @functools.cached_property
    def _scratch(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="collision-")))

    def _open(self, file: Path, index: int) -> None:
        name, suffix = file.name, _format(file)
        try:
            if file.suffix == ".zstd":
                packed, file = file, self._scratch / f"{index}{suffix}"
                if not salvage.unzstd(packed, file):
                    self.skip(f"{name}: it is cut short or damaged; what is whole was read")
            try:
                reader = self._reader(file, index)
            except Exception:  # rosbags raises whatever its parsers meet
                whole = self._scratch / f"{index}-whole{suffix}"
                _SALVAGERS[suffix](file, whole)
                reader = self._reader(whole, index)
                self.skip(f"{name}: it is cut short or damaged; what is whole was read")
        except Exception as error:
            cause = (
                error.strerror if isinstance(error, OSError) else f"not a readable {suffix} file"
            )
            self.skip(f"{name}: {cause}")
            return
        self._readers.append((name, reader))
        for connection in reader.connections:
            kind = _RENAMED_TYPES.get(connection.msgtype, connection.msgtype)
            new = Topic(absolute(connection.topic), kind, 0, suffix == ".bag", connection.msgdef)
            topic = self.topics.setdefault(new.name, new)
            if topic.type_name == kind:
                topic.count += connection.msgcount
            else:
                self.skip(f"{topic.name}: its messages of a second type, {kind}")

    def _reader(self, file: Path, index: int) -> _Reader:
        if _format(file) == ".bag":
            return self._stack.enter_context(rosbag1.Reader(file))
        if (log := Path(f"{file}-wal")).is_file() and log.stat().st_size:
            raise InvalidInput("the recorder did not finish")
        if re.search("[?#%]", str(file)):  # SQLite would read these as parts of a URI
            (link := self._scratch / f"{index}-link{file.suffix}").symlink_to(file.resolve())
            file = link
        return self._stack.enter_context(rosbag2.Reader(file))

    def _stream(
        self,
        name: str,
        reader: _Reader,
        topics: Collection[str],
        start: int | None,
        stop: int | None,
    ) -> Iterator[Record]:
        wanted = {}
        for connection in reader.connections:
            topic = self.topics[absolute(connection.topic)]
            kind = _RENAMED_TYPES.get(connection.msgtype, connection.msgtype)
            if topic.name in topics and kind == topic.type_name:
                wanted[connection.id] = topic
        connections = [connection for connection in reader.connections if connection.id in wanted]
        unread = sum(connection.msgcount for connection in connections)
        try:
            for connection, time, data in (
                reader.messages(connections, start, stop) if wanted else ()
            ):
                topic, unread = wanted[connection.id], unread - 1
                # No CDR message starts like this, so no metadata is needed to tell.
                packed = data[:4] == salvage.ZSTD_MAGIC and not topic.is_ros1
                data = salvage.unpack("zstd", data) if packed else data
                yield Record(max(time, self.start), topic, data)
        except Exception as error:
            self.skip(f"{name}: the rest of it, which is damaged ({error})")
            return
        # Some damage reads as records of an unknown kind, which a reader passes over.
        is_whole = (start or 0) <= reader.start_time and (stop is None or stop >= reader.end_time)
        if is_whole and unread > 0:
            self.skip(f"{name}: it is damaged, and holds fewer messages than its index counts")


def bag_files(path: Path) -> list[Path]:
    """With `x_2` before `x_10`."""
    if not path.exists():
        raise InvalidInput(f"{path}: no such file or folder")
    every = path.iterdir() if path.is_dir() else [path]
    files = [f for f in every if _format(f) and (f.is_file() or not f.exists())]  # a broken link
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def bag_state(path: Path) -> list[tuple[object, ...]]:
    """Changes with any file that is read. A tool can restore a file's mtime, but not its ctime."""
    files = bag_files(path) or [path]
    beside = [path / "metadata.yaml", *(Path(f"{file}-wal") for file in files)]
    stats = [(file.name, file.stat()) for file in (*files, *beside) if file.is_file()]
    state = [(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in stats if s.st_size]
    return [*state, tuple(file.name for file in (*files, *sorted(_nested_files(path))))]


def _nested_files(path: Path) -> list[Path]:
    """The bag files in the folders below a folder, but for the results of replays."""
    return [file for file in path.glob("*/**/*") if _format(file) and file.name != "verdicts.mcap"]


def _decode_cdr(store: Typestore, type_name: str, is_defined: bool, data: bytes) -> msgs.Message:
    """rclpy leaves spare bytes, for padding before empty lists, which rosbags would refuse.

    Where the layout is our guess, a longer rest more likely means that the guess is wrong.
    """
    if data[:2] not in (b"\0\0", b"\0\1"):
        raise InvalidInput(f"{type_name}: its encoding is not plain CDR")
    layout = store.get_msgdef(type_name)
    read = layout.deserialize_cdr_le if data[1] else layout.deserialize_cdr_be
    message, end = read(data[4:], 0, layout.cls, store)
    spare = len(data) - 4 - end
    if spare < 0 or (spare > _SPARE_BYTES and not is_defined):
        raise InvalidInput(f"{type_name}: expected {end + 4} bytes, got {len(data)}")
    return message


def _format(file: Path) -> str:
    suffix = Path(file.name.removesuffix(".zstd").removesuffix(".active")).suffix
    return suffix if suffix in _SALVAGERS else ""


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


@functools.lru_cache(maxsize=64)
def _store_for(type_name: str, definition: MessageDefinition) -> Typestore:
    types: Typesdict = {}
    if definition.format == MessageDefinitionFormat.IDL:
        for text in re.split(r"^={80}\nIDL: .*\n", definition.data, flags=re.MULTILINE):
            types |= get_types_from_idl(text) if text.strip() else {}
    else:
        types = get_types_from_msg(definition.data, type_name)
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return store
