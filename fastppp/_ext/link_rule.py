# MOVED
from fastppp._ext.learning import STATE as STATE
from fastppp._ext.learning import LinkRules as LinkRules
