# MOVED
from fastppp._ext.meta import AxisRule as AxisRule
from fastppp._ext.meta import cut_off as cut_off
from fastppp._ext.meta import gap as gap
from fastppp._ext.meta import jump as jump
