from fastppp._ext.interference import DirectSum

class Float32Sum(DirectSum):
    @property
    def uses_float32(self) -> bool: ...
