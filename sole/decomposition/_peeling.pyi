from sole.arrays import Ints

def peel(
    vertex_count: int, sources: Ints, targets: Ints, max_degree: int
) -> tuple[Ints, Ints, Ints]: ...
