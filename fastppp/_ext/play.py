# MOVED
from fastppp._ext.learning import AllLinks as AllLinks
from fastppp._ext.learning import Blocks as Blocks
from fastppp._ext.learning import OneLink as OneLink
from fastppp._ext.learning import play as play
