"""Report what a site survey holds, and fit the radios' fading and sensitivity to its delivery ratios.

The survey is a K7 file, a table with a sender, a receiver and an RSSI in each row (and optionally a channel and a
delivery ratio), or a square matrix of levels. With survey = "FILE" under [network], `fastppp design` works from it.

examples:
  fastppp survey site.k7.gz --out results
  fastppp survey log.csv --columns sender=A receiver=B rssi=4
"""

import argparse
from pathlib import Path
from typing import Any

from fastppp._cli import options as flags
from fastppp._cli import terminal
from fastppp._files.survey import ROWS, read_survey
from fastppp._files.surveys.columns import ROLES, UNITS
from fastppp._plots.canvas import panel_figure
from fastppp._report.document import jsonable
from fastppp._report.folder import save_results
from fastppp._report.survey import survey_document
from fastppp._studies.scenario.tables import SURVEY_READING_KEYS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="as text, JSON, .xlsx or .npy, gzipped or not")
    flags.add_outputs(parser, "the mean levels as CSV, and survey.png,")
    reading = parser.add_argument_group("where the file is ambiguous")
    reading.add_argument(
        "--columns",
        type=_column,
        nargs="+",
        metavar="WHAT=COLUMN",
        help=f"the heading or the number from 1, or nothing for none, of any of: {', '.join(ROLES)}",
    )
    reading.add_argument("--rows", choices=ROWS, help="what the rows of a matrix are")
    reading.add_argument("--unit", choices=UNITS, help="of the levels")
    reading.add_argument("--unheard", type=flags.number, metavar="LEVEL", help="the level that means 'not heard'")
    reading.add_argument(
        "--reciprocal", action="store_const", const=True, help="a path heard one way only is as strong the other way"
    )
    flags.add_table_format(reading)


def _column(text: str) -> dict[str, Any]:
    role, equals, column = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be written like sender=2 or rssi=Level, not {text!r}")
    return {role: flags.heading_or_number(column)}


def run(options: argparse.Namespace) -> None:
    keys = {key: vars(options)[key] for key in SURVEY_READING_KEYS if vars(options)[key] is not None}
    if options.columns:
        keys["columns"] = {role: column for each in options.columns for role, column in each.items()}
    flags.prepare_folder(options.out)
    survey = read_survey(options.file, **keys)
    report = survey._report() | {"later_half": survey._later_half_errors()}
    if options.json:
        terminal.print_json(jsonable(report))
    else:
        print(survey_document(report, {"survey": str(options.file), **keys}))
    if options.out:
        pictures = {"survey.png": lambda: panel_figure([survey.plot])}
        terminal.print_written(save_results(options.out, {"levels.csv": survey._level_columns()}, pictures))
