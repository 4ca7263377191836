"""Rewrites the library's messages in the terms of a command: its flags, and the TOML of its scenario.

A message names a keyword as ``keyword=``, with or without a Python literal after it, or starts with a bad argument's
name. A flag stands for the keyword that is its `dest`, so a new command needs nothing here.
"""

import argparse
import ast
import json
import re
import shlex
from collections.abc import Sequence
from typing import Any

from fastppp._core.messages import Keyword, Message

_DESTINATIONS = {"rng": "seed", "grid": "vary", "store": "out"}
_STRING = r"""r?'(?:[^'\\\n]|\\.)*'|r?"(?:[^"\\\n]|\\.)*\""""
_LITERAL = rf"{_STRING}|True|False|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|[\[{{](?:{_STRING}|[^][{{}}'\"])*[]}}]"
_MENTION = re.compile(
    rf"""(?<!\w)(?:{_STRING}) | \w\([^()]*\)  # quoted data and Python calls, which are kept
    | (?<![^\s(])(?P<keyword>[a-z_]+)=(?:(?P<value>{_LITERAL})(?![\w:])|(?![^\s,.;:)]))
    | (?:^|(?<=:[ ]))(?P<subject>[a-z_]+)(?=\[|[:,][ ]|[ ](?:must|is|has|cannot|and|=)[ ])
    | (?<![^\s(])(?P<name>[a-z]+_[a-z_]+)(?![\w/(]|\.\w)""",
    re.VERBOSE,
)
_ABOUT_A_SCENARIO = re.compile(r": \[[a-z]+\] ")


def in_command_terms(message: str, parser: argparse.ArgumentParser, arguments: Sequence[str]) -> str:
    flags = {action.dest: action for action in parser._actions if action.option_strings}
    reads_scenario = any(action.dest == "scenario" for action in parser._actions)
    typed = {argument.partition("=")[0] for argument in arguments}
    if _ABOUT_A_SCENARIO.search(message):
        flags = {}

    def respelt(mention: re.Match[str]) -> str:
        word = mention["keyword"] or mention["subject"] or mention["name"]
        flag = flags.get(word) or flags.get(_DESTINATIONS.get(word, ""))
        if not mention["keyword"]:  # a value that was not typed may have come from a file
            return flag.option_strings[0] if flag and typed.intersection(flag.option_strings) else mention[0]
        try:
            value = ast.literal_eval(mention["value"] or "None")
        except (ValueError, SyntaxError):
            return mention[0]
        if (
            flag and word == "variables" and "mass_matrix" in flags and len(value or ()) == 3
        ):  # the one keyword that takes two flags
            return f"{_as_flag(flag, value[:2])} {_as_flag(flags['mass_matrix'], value[2])}"
        if flag:
            return _as_flag(flag, value)
        return f"{word} = {_as_toml(value)}" if reads_scenario and isinstance(value, bool | dict) else mention[0]

    def spell(keyword: Keyword) -> str:
        return _MENTION.sub(respelt, f"{keyword}" if keyword.advised else f"{keyword}: ").removesuffix(": ")

    if isinstance(message, Message) and any(isinstance(part, Keyword) for part in message.parts):
        return message.spelt(spell)
    return _MENTION.sub(respelt, message)


def _as_flag(flag: argparse.Action, value: Any) -> str:
    name = flag.option_strings[0]
    if value is None:
        return name
    if flag.nargs == 0:
        return name if value or flag.const is False else "".join(flag.option_strings[1:2]) or f"no {name}"
    items = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else value
    words = [shlex.quote(str(item)) for item in (items if isinstance(items, list) else [items])]
    if flag.nargs is not None:
        return " ".join([name, *words])
    return " ".join(name + ("=" if re.match(r"'?-\D", word) else " ") + word for word in words)


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_as_toml(str(key))} = {_as_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
