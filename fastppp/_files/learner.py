"""The state files of the online samplers."""

import json
from typing import TypeVar

from fastppp._core import checks
from fastppp._core.errors import InputError
from fastppp._core.types import FilePath
from fastppp._files.output import write_atomically
from fastppp._files.text import path_name, read_json
from fastppp._learning.base import Sampler
from fastppp._learning.samplers import ControllabilitySampler, ModelSampler, ThompsonSampler

_FORMAT = "fastppp-sampler"
_VERSION = 1
_KINDS = {kind._POLICY: kind for kind in (ThompsonSampler, ControllabilitySampler, ModelSampler)}

_Kind = TypeVar("_Kind", bound=Sampler)


def write_sampler(path: FilePath, sampler: Sampler) -> None:
    path_name(path)
    record = {"format": _FORMAT, "version": _VERSION, **sampler.__getstate__()}
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_sampler(path: FilePath, kind: type[_Kind]) -> _Kind:
    record = read_json(path)
    try:
        return _restored(record, kind)
    except InputError as error:
        raise InputError(f"{path_name(path)}: {error}") from None
    except KeyError as error:
        raise InputError(f"{path_name(path)}: the key {error} is missing") from None
    except TypeError as error:
        raise InputError(f"{path_name(path)}: settings or memory are not as a sampler saves them ({error})") from None


def _restored(record: object, kind: type[_Kind]) -> _Kind:
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f'not a saved sampler: it should be a JSON object with "format": "{_FORMAT}"')
    version = checks.integer("version", record["version"])
    if version > _VERSION:
        raise InputError(f"version {version} is newer than this fastppp reads (up to {_VERSION}): upgrade fastppp")
    saved = _KINDS[checks.choice("policy", record["policy"], list(_KINDS))]
    if not issubclass(kind, saved):
        raise InputError(f"this is a {saved.__name__}, not a {kind.__name__}: use {saved.__name__}.load")
    sampler = kind.__new__(kind)
    sampler.__setstate__(record)
    return sampler
