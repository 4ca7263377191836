# MOVED
from fastppp._report.measurements import _PATTERN_WORDS as _PATTERN_WORDS
from fastppp._report.measurements import _consequence as _consequence
from fastppp._report.measurements import _interval as _interval
from fastppp._report.measurements import _listed as _listed
from fastppp._report.measurements import _pattern as _pattern
from fastppp._report.measurements import _replay_row as _replay_row
from fastppp._report.measurements import _systems as _systems
from fastppp._report.measurements import _totals as _totals
from fastppp._report.measurements import _verdict_row as _verdict_row
from fastppp._report.measurements import _within_deadline as _within_deadline
from fastppp._report.measurements import answer as answer
from fastppp._report.measurements import headline as headline
from fastppp._report.measurements import sender_name as sender_name
from fastppp._report.measurements import senders_answer as senders_answer
from fastppp._report.measurements import senders_headline as senders_headline
