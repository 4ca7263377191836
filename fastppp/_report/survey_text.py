"""What `fastppp survey` prints for people."""

import json

from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.types import Report
from fastppp._report.text import paragraph, table


def survey_text(report: Report, later_half: Report | None, keys: Report) -> str:
    """`keys` are the [network] keys that read the file as it was read here."""
    parts = [_found(report), _fit(report)]
    if later_half is not None:
        parts.append(_later_half(later_half))
    return "\n\n".join([*parts, _links(report), _next_step(keys)])


def _found(report: Report) -> str:
    channels = report["channels"]
    numbered = everywhere = ""
    if len(channels) > 1:
        numbered = f" ({channels[0]:g} to {channels[-1]:g})"
        everywhere = f", {report['paths_heard_on_every_channel']:,} of them on every channel"
    heard = (
        f"Heard: {report['paths_heard']:,} of {report['paths']:,} paths from one node to another{everywhere}, at mean "
        f"levels from {report['weakest_dbm']:.1f} to {report['strongest_dbm']:.1f} dBm."
    )
    if report["floor_dbm"] is not None:
        heard += f" Readings pile up at {report['floor_dbm']:g} dBm, so the radio seems to report nothing weaker."
    if silent := report["silent_nodes"]:
        heard += f" Nobody heard {counted(len(silent), 'node')}: {checks.shown(silent)[1:-1]}."
    return (
        f"Survey: {counted(report['readings'], 'reading')} among {counted(len(report['nodes']), 'node')}, "
        f"on {counted(len(channels), 'channel')}{numbered}\n{paragraph(heard)}"
    )


def _fit(report: Report) -> str:
    if report["fit"] is None:
        return paragraph(
            f"The survey cannot show the fading or the sensitivity: {report['problem']}. Give nakagami_m and "
            "noise_dbm under [radio]; without them, a design assumes Rayleigh fading and no noise."
        )
    rows = [
        (name, f"{fit['nakagami_m']:.3g}", f"{fit['sensitivity_dbm']:.1f} dBm", f"{fit['mean_error']:.3f}")
        for name, fit in (("Nakagami", report["fit"]), ("Rayleigh", report["rayleigh"]))
    ]
    return "Fitted to the delivery ratios:\n" + table([("fading", "m", "sensitivity", "mean error"), *rows])


def _later_half(errors: Report) -> str:
    heading = paragraph(
        f"Mean error in the delivery of each path's later readings on one channel, predicted from its earlier ones "
        f"({counted(errors['paths'], 'case')}, in the file's order):"
    )
    names = {"curve": "its level", "measured": "its delivery", "network": "the lower of the two, as in a design"}
    rows = [(name, f"{errors[key]:.3f}") for key, name in names.items()]
    return f"{heading}\n" + table([("from", "mean error"), *rows])


def _links(report: Report) -> str:
    levels = [link["mean_dbm"] for link in report["links"]]
    left_over = f", and leaves {counted(len(report['unpaired']), 'node')} out" if report["unpaired"] else ""
    return paragraph(
        f"Pairing the strongest first gives {counted(len(levels), 'link')}, from {max(levels):.1f} down to "
        f"{min(levels):.1f} dBm{left_over}."
    )


def _next_step(keys: Report) -> str:
    lines = [
        "[radio]",
        "threshold_db = 4  # the SINR that your radio needs, which a survey cannot show",
        "[network]",
        *(f"{key} = {_toml(value)}" for key, value in keys.items()),
        "[loop]",
        'system = "restless"',
        "block_length = 20",
        "horizon = 4",
    ]
    return "A scenario for `fastppp design` to start from:\n" + "\n".join(f"  {line}" for line in lines)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
