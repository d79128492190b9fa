"""Copies what is whole in a damaged bag file to one that rosbags will open."""

import bz2
import contextlib
import io
import shutil
import sqlite3
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame
from rosbags import rosbag1
from rosbags.interfaces import Connection
from rosbags.rosbag1.reader import Header, RecordType
from rosbags.typesys.msg import normalize_msgtype

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_RECORD_BYTES = 1 << 30
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_HEADER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 1, 3, 4, 5, 6, 15
_MCAP_END = struct.pack("<BQIBQ20x", _DATA_END, 4, 0, 2, 20) + _MCAP_MAGIC
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


def unzstd(source: Path, target: Path) -> bool:
    """False where the file was cut short or damaged; what came before that is kept."""
    with zstd.open(source) as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(1 << 20):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def unpack(method: str, data: bytes) -> bytes:
    """As much as can be had, up to MAX_RECORD_BYTES."""
    if method in ("", "none"):
        return data
    decompressor, blocks, step = _DECOMPRESSORS[method](), [], 1 << 24
    with contextlib.suppress(Exception):  # each library has errors of its own
        blocks.append(decompressor.decompress(data, step))
        while not (decompressor.eof or decompressor.needs_input):
            if len(blocks) * step >= MAX_RECORD_BYTES:
                break
            blocks.append(decompressor.decompress(b"", step))
    return b"".join(blocks)


def salvage_mcap(source: Path, target: Path) -> None:
    with source.open("rb") as file, target.open("wb") as copy:
        copy.write(file.read(len(_MCAP_MAGIC)))
        for operation, body in _mcap_records(file):
            copy.write(struct.pack("<BQ", operation, len(body)) + body)
        copy.write(_MCAP_END)


def _mcap_records(file: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
    while len(head := file.read(9)) == 9:
        operation, size = struct.unpack("<BQ", head)
        body = file.read(min(size, MAX_RECORD_BYTES))
        if operation == _CHUNK and not in_chunk and len(body) > 40:
            (length,) = struct.unpack_from("<I", body, 28)
            records = unpack(body[32 : 32 + length].decode(), body[40 + length :])
            yield from _mcap_records(io.BytesIO(records), in_chunk=True)
        elif len(body) < size or operation in (0, _DATA_END):
            return
        elif operation in (_HEADER, _SCHEMA, _CHANNEL, _MESSAGE):
            yield operation, body


def salvage_ros1(source: Path, target: Path) -> None:
    connections: dict[int, Connection] = {}
    with source.open("rb") as file, rosbag1.Writer(target) as copy:
        file.readline(20)
        for header, body in _ros1_records(file):
            operation, number = header.get_uint8("op"), header.get_uint32("conn")
            if operation == RecordType.CONNECTION and number not in connections:
                about = Header.read(io.BytesIO(struct.pack("<I", len(body)) + body))
                connections[number] = copy.add_connection(
                    header.get_string("topic"),
                    normalize_msgtype(about.get_string("type")),
                    msgdef=about.get_string("message_definition"),
                    md5sum=about.get_string("md5sum"),
                    callerid=str(number),
                )
            elif operation == RecordType.MSGDATA and number in connections:
                copy.write(connections[number], header.get_time("time"), body)


def _ros1_records(file: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[Header, bytes]]:
    with contextlib.suppress(rosbag1.ReaderError, struct.error):
        while True:
            header, (size,) = Header.read(file), struct.unpack("<I", file.read(4))
            is_chunk = header.get_uint8("op") == RecordType.CHUNK and not in_chunk
            # A recorder that was killed leaves its last chunk's size at zero.
            body = file.read(MAX_RECORD_BYTES if is_chunk and not size else size)
            if is_chunk:
                records = unpack(header.get_string("compression"), body)
                yield from _ros1_records(io.BytesIO(records), in_chunk=True)
            elif len(body) == size and "conn" in header:
                yield header, body


def salvage_sqlite(source: Path, target: Path) -> None:
    """Also takes in the write-ahead log that a killed recorder leaves."""
    padded = target.with_suffix(".padded")
    shutil.copyfile(source, padded)
    if (log := Path(f"{source}-wal")).is_file():
        shutil.copyfile(log, f"{padded}-wal")
    with padded.open("r+b") as file:  # SQLite refuses a file shorter than its header says
        page, pages = struct.unpack(">16xH10xI", file.read(32))
        file.truncate(max(pages * (65536 if page == 1 else page), padded.stat().st_size))
    with (
        contextlib.closing(sqlite3.connect(padded)) as old,
        contextlib.closing(sqlite3.connect(target)) as new,
    ):
        for table in ("schema", "topics", "message_definitions", "messages"):
            query = "SELECT sql FROM sqlite_master WHERE type = 'table' AND name = ?"
            for (creation,) in old.execute(query, [table]).fetchall():
                new.execute(creation)
                with contextlib.suppress(sqlite3.DatabaseError):
                    for row in old.execute(f"SELECT * FROM {table} NOT INDEXED"):
                        new.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", row)
        new.execute("CREATE INDEX by_time ON messages (timestamp)")
        new.commit()
    padded.unlink()
