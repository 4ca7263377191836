# MOVED
from fastppp._evaluation.evaluation import _MOST_WORK as _MOST_WORK
from fastppp._evaluation.evaluation import _WORK_FOR_MORE_LINKS as _WORK_FOR_MORE_LINKS
from fastppp._evaluation.evaluation import _MOST_STATES as _MOST_STATES
from fastppp._evaluation.evaluation import _LAWS_FOR_A_BURST as _LAWS_FOR_A_BURST
from fastppp._evaluation.evaluation import _FEWEST_SEARCHED as _FEWEST_SEARCHED
from fastppp._evaluation.evaluation import _MOST_SEARCHED as _MOST_SEARCHED
from fastppp._evaluation.evaluation import _TOO_SLOW as _TOO_SLOW
from fastppp._evaluation.evaluation import Margins as Margins
from fastppp._evaluation.evaluation import margins_of as margins_of
from fastppp._evaluation.evaluation import _failing_bursts as _failing_bursts
from fastppp._evaluation.evaluation import _spread as _spread
from fastppp._evaluation.evaluation import _as_run as _as_run
from fastppp._evaluation.evaluation import _check_work as _check_work
