# Cython looks for declarations along sys.path, where an editable install is not. Through get_include() it finds this.
include "../../capi.pxd"
