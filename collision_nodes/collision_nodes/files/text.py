"""Text and YAML as people save them."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from collision_core import InvalidInput

MAX_TEXT_BYTES = 2_000_000


class _Loader(yaml.SafeLoader):
    """Refuses a name given twice, of which PyYAML would keep the last in silence."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._merges = 0

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        super().flatten_mapping(node)
        self._merges += len(node.value)
        if self._merges > MAX_TEXT_BYTES:  # merge keys can double it with each line
            raise ValueError(f"the limit is {MAX_TEXT_BYTES} entries")

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node, names = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value in names:
                raise ValueError(f"line {key.start_mark.line + 1}: '{key.value}' is given twice")
            names.add(key.value if isinstance(key.value, str) else None)
        return node


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read {path}: {error}") from error
    if len(data) > MAX_TEXT_BYTES:
        raise InvalidInput(f"{path}: the limit for a text file is {MAX_TEXT_BYTES} bytes")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidInput(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from error


def read_yaml(path: Path) -> dict[Any, Any]:
    """A YAML file whose top level is a mapping."""
    text = read_text(path)
    try:
        content = yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError, LookupError, AttributeError) as error:
        raise InvalidInput(f"{path}: not valid YAML: {error}") from error
    if not isinstance(content, dict):
        raise InvalidInput(f"{path}: expected lines of 'name: value'")
    return content
