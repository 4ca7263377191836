# MOVED
from fastppp._kernels.interference import Field as Field
