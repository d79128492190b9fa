"""Builds and decodes rclpy messages by type name."""

import array
import functools
import importlib
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from ..convert import cdr


@functools.cache
def message_class(type_name: str) -> Any:
    """Raises ImportError where the package is not installed."""
    package, *_, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


@functools.cache
def decoder_for(type_name: str) -> cdr.Decode:
    """From raw bytes to what a monitor's handlers take, by the quickest way that fits the type."""
    return cdr.decoder(
        type_name,
        lambda name: message_class(name).get_fields_and_field_types(),
        functools.partial(deserialize_message, message_type=message_class(type_name)),
    )


def make(type_name: str, /, **fields: object) -> Any:
    message = message_class(type_name)()
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            empty = getattr(message, name)
            if isinstance(empty, array.array):  # anything else is copied number by number
                empty.frombytes(np.ascontiguousarray(value.ravel(), empty.typecode).view("B").data)
                continue
            elif isinstance(empty, np.ndarray):
                value = value.astype(empty.dtype).reshape(empty.shape)
            else:
                value = value.ravel().tolist()
        setattr(message, name, value)
    return message
