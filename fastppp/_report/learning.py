# MOVED
from fastppp._report.simulation import _FEASIBILITY_WORDS as _FEASIBILITY_WORDS
from fastppp._report.simulation import _LINKS_LISTED as _LINKS_LISTED
from fastppp._report.simulation import _regret_words as _regret_words
from fastppp._report.simulation import own_q_answer as own_q_answer
from fastppp._report.simulation import own_q_headline as own_q_headline
from fastppp._report.simulation import shared_q_answer as shared_q_answer
from fastppp._report.simulation import shared_q_headline as shared_q_headline
