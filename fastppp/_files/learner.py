"""The state files of the online samplers: a record of plain JSON values, under a format name and a version."""

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.messages import message_of
from fastppp._core.types import FilePath
from fastppp._files.output import write_atomically
from fastppp._files.text import path_name, read_json

_FORMAT = "fastppp-sampler"
_VERSION = 2  # adds the setting "memory", which a reader of version 1 would ignore

_Restored = TypeVar("_Restored")


def write_record(path: FilePath, record: Mapping[str, Any]) -> None:
    """The file gets the oldest version that can hold the record."""
    path_name(path)  # refuses what is no path
    version = _VERSION if "memory" in record["settings"] else 1
    content = {"format": _FORMAT, "version": version, **record}
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in content.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_record(path: FilePath, restore: Callable[[Mapping[str, Any]], _Restored]) -> _Restored:
    """What `restore` makes of the file's record. Its errors are reported under the file's name."""
    content = read_json(path)
    try:
        return restore(_checked_record(content))
    except InputError as error:
        raise InputError(f"{path_name(path)}: " + message_of(error)) from None
    except KeyError as error:
        raise InputError(f"{path_name(path)}: the key {error} is missing") from None
    except TypeError as error:
        raise InputError(f"{path_name(path)}: settings or memory are not as a sampler saves them ({error})") from None


def _checked_record(content: object) -> Mapping[str, Any]:
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f'not a saved sampler: it should be a JSON object with "format": "{_FORMAT}"')
    version = checks.integer("version", content["version"])
    if version > _VERSION:
        raise InputError(f"version {version} is newer than this fastppp reads (up to {_VERSION}): upgrade fastppp")
    return content
