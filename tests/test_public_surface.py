"""Whatever a program may rely on stays. To add new names to the record: `python tests/test_public_surface.py`."""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import fastppp
from fastppp._cli.main import COMMANDS, set_up_command

RECORD = Path(__file__).parent / "data" / "public_surface.json"


def parameters(function):
    """Each as "position name=default", where a keyword-only one has the position "*"."""
    return [
        f"{'*' if each.kind is each.KEYWORD_ONLY else position} {each.name}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        for position, each in enumerate(inspect.signature(function).parameters.values())
    ]


def surface():
    found = {}
    for name in fastppp.__all__:
        value = getattr(fastppp, name)
        if not inspect.isclass(value):
            found[name] = parameters(value)
        elif issubclass(value, Exception):
            found[name] = [base.__name__ for base in value.__bases__]
        else:
            fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
            found[f"{name}()"] = parameters(value)
            found[name] = sorted(member for member in {*dir(value), *fields} if not member.startswith("_"))
            methods = (member for member in found[name] if callable(getattr(value, member, None)))
            found |= {f"{name}.{member}": parameters(getattr(value, member)) for member in methods}
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        set_up_command(command, parser)
        found[f"fastppp {command}"] = [flag for action in parser._actions for flag in action.option_strings]
    return found


def lacking(these, those):
    return [(name, item) for name, items in these.items() for item in items if item not in those.get(name, [])]


def test_nothing_recorded_has_gone_or_changed():
    # A parameter that had to be given may gain a default.
    allowed = {name: [*items, *(item.partition("=")[0] for item in items)] for name, items in surface().items()}
    assert lacking(json.loads(RECORD.read_text()), allowed) == []


def test_everything_public_is_recorded():
    assert lacking(surface(), json.loads(RECORD.read_text())) == []


if __name__ == "__main__":
    test_nothing_recorded_has_gone_or_changed()
    lines = (f" {json.dumps(name)}: {json.dumps(items)}" for name, items in surface().items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
