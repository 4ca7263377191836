# MOVED
from fastppp._control.problem import Kind as Kind
from fastppp._control.problem import KindLaws as KindLaws
from fastppp._control.problem import LinkLoops as LinkLoops
from fastppp._control.problem import Loops as Loops
from fastppp._control.problem import Plants as Plants
from fastppp._control.problem import counted_loop as counted_loop
from fastppp._control.problem import each_link as each_link
from fastppp._control.problem import is_listed as is_listed
from fastppp._control.problem import link_kinds as link_kinds
from fastppp._control.problem import option_of_each_link as option_of_each_link
from fastppp._control.problem import planned_loops as planned_loops
