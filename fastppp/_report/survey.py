"""The findings of `fastppp survey` as a document. Each function takes them as the command's JSON has them."""

from fastppp._core import checks
from fastppp._core.digits import counted
from fastppp._core.messages import as_toml
from fastppp._core.types import Report
from fastppp._report.document import Block, Document, Paragraph, Table

_PREDICTORS = {"curve": "its level", "measured": "its delivery", "network": "the lower of the two, as in a design"}


def survey_document(report: Report, keys: Report) -> Document:
    """`keys` are the [network] keys that read the file as it was read here."""
    blocks = [_heard(report), _fit(report)]
    if report["later_half"] is not None:
        blocks.append(_later_half(report["later_half"]))
    return Document("Site survey", _headline(report), [*blocks, _links(report), _next_step(keys)])


def _headline(report: Report) -> str:
    channels = report["channels"]
    text = (
        f"Survey: {counted(report['readings'], 'reading')} among {counted(len(report['nodes']), 'node')}, "
        f"on {counted(len(channels), 'channel')}"
    )
    return f"{text} ({channels[0]:g} to {channels[-1]:g})" if len(channels) > 1 else text


def _heard(report: Report) -> Block:
    text = f"Heard: {report['paths_heard']:,} of {report['paths']:,} paths from one node to another"
    if len(report["channels"]) > 1:
        text += f", {report['paths_heard_on_every_channel']:,} of them on every channel"
    text += f", at mean levels from {report['weakest_dbm']:.1f} to {report['strongest_dbm']:.1f} dBm."
    if report["floor_dbm"] is not None:
        text += f" Readings pile up at {report['floor_dbm']:g} dBm, so the radio seems to report nothing weaker."
    if silent := report["silent_nodes"]:
        text += f" Nobody heard {counted(len(silent), 'node')}: {checks.shown(silent)[1:-1]}."
    return Paragraph(text)


def _fit(report: Report) -> Block:
    if report["fit"] is None:
        return Paragraph(
            f"The survey cannot show the fading or the sensitivity: {report['problem']}. Give nakagami_m and "
            "noise_dbm under [radio]; without them, a design assumes Rayleigh fading and no noise."
        )
    rows = [
        (name, f"{fit['nakagami_m']:.3g}", f"{fit['sensitivity_dbm']:.1f} dBm", f"{fit['mean_error']:.3f}")
        for name, fit in (("Nakagami", report["fit"]), ("Rayleigh", report["rayleigh"]))
    ]
    return Table("Fitted to the delivery ratios:", ["fading", "m", "sensitivity", "mean error"], rows)


def _later_half(errors: Report) -> Block:
    title = (
        "Mean error in the delivery of each path's later readings on one channel, predicted from its earlier ones "
        f"({counted(errors['paths'], 'case')}, in the file's order):"
    )
    return Table(title, ["from", "mean error"], [(name, f"{errors[key]:.3f}") for key, name in _PREDICTORS.items()])


def _links(report: Report) -> Block:
    levels = [link["mean_dbm"] for link in report["links"]]
    text = (
        f"Pairing the strongest first gives {counted(len(levels), 'link')}, from {max(levels):.1f} down to "
        f"{min(levels):.1f} dBm"
    )
    if report["unpaired"]:
        text += f", and leaves {counted(len(report['unpaired']), 'node')} out"
    return Paragraph(f"{text}.")


def _next_step(keys: Report) -> Block:
    lines = [
        "[radio]",
        "threshold_db = 4  # the SINR that your radio needs, which a survey cannot show",
        "[network]",
        *(f"{key} = {as_toml(value)}" for key, value in keys.items()),
        "[loop]",
        'system = "restless"',
        "block_length = 20",
        "horizon = 4",
    ]
    return Table("A scenario for `fastppp design` to start from:", (), [[line] for line in lines])
