# MOVED
from fastppp._analysis.stability import LAWS_FOR_EDGES as LAWS_FOR_EDGES
from fastppp._analysis.stability import Fractions as Fractions
from fastppp._analysis.stability import stability_edges as stability_edges
from fastppp._analysis.stability import stable_fraction as stable_fraction
from fastppp._analysis.stability import typical_fraction as typical_fraction
