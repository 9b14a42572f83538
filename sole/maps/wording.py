"""What pictures and pages say of themselves."""

NEGATIVE = "facility of negative weight"


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
