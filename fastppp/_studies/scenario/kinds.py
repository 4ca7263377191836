# MOVED
from fastppp._studies.scenario.reading import _MODEL_FORMS as _MODEL_FORMS
from fastppp._studies.scenario.reading import _NONE as _NONE
from fastppp._studies.scenario.reading import _kinds_in_column as _kinds_in_column
from fastppp._studies.scenario.reading import _links_named as _links_named
from fastppp._studies.scenario.reading import _with_shared_keys as _with_shared_keys
from fastppp._studies.scenario.reading import kind_of_each_link as kind_of_each_link
from fastppp._studies.scenario.reading import kind_tables as kind_tables
from fastppp._studies.scenario.reading import with_kinds as with_kinds
