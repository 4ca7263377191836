from fastppp._types import Floats, Ints

def by_axis(positions: Floats) -> Floats: ...
def split(
    controllers: Floats,
    actuators: Floats,
    links: int,
    start: int,
    stop: int,
    exponent: float,
    threshold: float,
    scale: float,
    order: int,
) -> tuple[Floats, Ints, Floats]: ...
def polynomials(q: Floats, order: int) -> Floats: ...
def log_success(
    strong: Floats, bounds: Ints, sums: Floats, scale: float, q: Floats, coefficients: Floats
) -> Floats: ...
