# MOVED
from fastppp._control.plant import without_mass_matrix as without_mass_matrix
