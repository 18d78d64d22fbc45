"""The largest inputs that are accepted. Each is checked before the work or memory it would cost."""

RUN_FILE_BYTES = 1_000_000
TABLE_BYTES = 20_000_000
TABLE_LINES = 500_000
ARRAY_BYTES = 2_000_000_000
EXPRESSION_LENGTH = 20_000
EXPRESSION_DEPTH = 40
EXPRESSION_OPERATIONS = 100_000
SYSTEM_DIMENSION = 256
MATRIX_DIMENSION = 1024
BATHS = 10_000
OBSERVABLES = 1000
POINTS = 1_000_000
STEPS = 10_000_000
PHASE = 100_000_000
SWEEP_PARAMETERS = 16
SWEEP_POINTS = 100_000


def check(size: float, limit: int, what: str) -> None:
    if size > limit:
        shown = f"{size:,.0f}" if size < 1e15 else "over 1e15"
        raise ValueError(f"{what} is {shown}, and the limit is {limit:,}")
