# MOVED
from fastppp._report.measurements import _PREDICTORS as _PREDICTORS
from fastppp._report.measurements import _fit as _fit
from fastppp._report.measurements import _headline as _headline
from fastppp._report.measurements import _heard as _heard
from fastppp._report.measurements import _later_half as _later_half
from fastppp._report.measurements import _links as _links
from fastppp._report.measurements import _next_step as _next_step
from fastppp._report.measurements import survey_document as survey_document
