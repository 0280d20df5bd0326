"""Turning a channel's bytes into messages, from whichever definition of their type is at hand."""

import os
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.bags.kinds import MAGIC
from channel_gp_ros.formats.bags.salvage import Channel
from channel_gp_ros.formats.bags.zstandard import zstd
from channel_gp_ros.sensing.rssi_sources import RSSI_TYPE

Decoder = Callable[[bytes], Any]
"""The message that it returns may be overwritten by the next call."""

RSSI_DEFINITION = """
std_msgs/Header header
string tx_id
string rx_id
float32 rssi_dbm
bool below_floor
"""
"""msg/Rssi.msg, which an installation by pip does not have."""

_RSSI_FIELDS = get_types_from_msg(RSSI_DEFINITION, RSSI_TYPE)[RSSI_TYPE]
_STAMP = struct.Struct("<4xiI")  # after CDR's preamble, or ROS 1's sequence number
_POWER = struct.Struct("<f?")
_LITTLE_ENDIAN_CDR = b"\0\1"
_MOST_LINKS_KEPT = 10_000
_IDL_SEPARATOR = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


def standard_types(*, ros1: bool = False) -> Typestore:
    """A new store of the common ROS types and our `Rssi`."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg(RSSI_DEFINITION, RSSI_TYPE))
    return store


def full_type(channel: Channel) -> str:
    """The channel's type as `package/msg/Name`; ROS 1 leaves out the middle."""
    return channel.type.replace("/", "/msg/") if channel.type.count("/") == 1 else channel.type


def decoder(channel: Channel, folders: Sequence[Path] = ()) -> Decoder:
    """Make a channel's decoder. A type that the bag does not define is sought in `folders`."""
    name = full_type(channel)
    try:
        if channel.definition.strip():
            store = _defined_types(name, channel.definition)
        else:
            store = _installed_types(name, folders)
        store.get_msgdef(name)
    except (TypesysError, KeyError, UnicodeError) as error:
        raise InputError(
            f"the definition of {name} on {channel.topic} cannot be used "
            f"({str(error).splitlines()[0][:80]}): leave that topic out of the team file"
        ) from None
    deserialize = store.deserialize_ros1 if channel.is_ros1 else store.deserialize_cdr
    decode: Decoder = partial(deserialize, typename=name)
    if name == RSSI_TYPE and store.fielddefs[name] == _RSSI_FIELDS:
        decode = _rssi_decoder(decode, is_ros1=channel.is_ros1)
    # CDR starts with a zero byte, so it is never taken for a message that rosbag2 compressed.
    packed = () if channel.is_ros1 else MAGIC["zstd"]
    return lambda data: decode(zstd.decompress(data) if data.startswith(packed) else data)


def _rssi_decoder(decode: Decoder, *, is_ros1: bool) -> Decoder:
    """Decode each link's names once, and after that only the numbers around them.

    Most of a bag's messages are these, and this is several times as fast as decoding them whole.
    """
    by_names: dict[bytes, Any] = {}
    alignment = 1 if is_ros1 else 4

    def decode_numbers(data: bytes) -> Any:
        if not (is_ros1 or data.startswith(_LITTLE_ENDIAN_CDR)):
            return decode(data)
        names_end = (len(data) - _POWER.size) // alignment * alignment
        message = by_names.get(names := data[_STAMP.size : names_end])
        if message is None:
            if len(by_names) >= _MOST_LINKS_KEPT:
                by_names.clear()
            message = by_names[names] = decode(data)
        else:
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = _STAMP.unpack_from(data)
            message.rssi_dbm, message.below_floor = _POWER.unpack_from(data, names_end)
        return message

    return decode_numbers


@cache
def _defined_types(name: str, definition: str) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    if _IDL_SEPARATOR.match(definition) or re.search(r"^\s*module \w+\s*{", definition, re.M):
        for idl in filter(str.strip, _IDL_SEPARATOR.split(definition)):
            store.register(get_types_from_idl(idl))
    else:
        store.register(get_types_from_msg(definition, name))
    return store


def _installed_types(name: str, folders: Sequence[Path]) -> Typestore:
    store, needed = standard_types(), [name]
    while needed:
        if (current := needed.pop()) not in store.fielddefs:
            types = get_types_from_msg(_message_file(current, folders).read_text("utf-8"), current)
            store.register(types)
            needed += _type_names(types[current][1])
    return store


def _message_file(name: str, folders: Sequence[Path]) -> Path:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    if re.fullmatch(r"\w+/msg/\w+", name):
        for folder in (*folders, *(Path(prefix, "share") for prefix in prefixes)):
            if (path := folder / f"{name}.msg").is_file():
                return path
    raise InputError(
        f"the bag does not define {name}: source the workspace that has it, "
        f"or put a copy of its definition at {name}.msg under the team file's folder"
    )


def _type_names(node: object) -> Iterator[str]:
    """The message types anywhere within rosbags' nested description of fields."""
    if isinstance(node, list | tuple):
        for child in node:
            yield from _type_names(child)
    elif isinstance(node, str) and "/" in node:
        yield node
