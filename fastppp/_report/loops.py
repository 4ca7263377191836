# MOVED
from fastppp._report.words import _divergence_words as _divergence_words
from fastppp._report.words import _inputs as _inputs
from fastppp._report.words import _kinds as _kinds
from fastppp._report.words import _margin_words as _margin_words
from fastppp._report.words import _named_inputs as _named_inputs
from fastppp._report.words import _rms_words as _rms_words
from fastppp._report.words import findings as findings
from fastppp._report.words import has_limit as has_limit
from fastppp._report.words import log_caveats as log_caveats
from fastppp._report.words import log_headline as log_headline
from fastppp._report.words import overruling_headline as overruling_headline
from fastppp._report.words import rms_details as rms_details
from fastppp._report.words import step_word as step_word
