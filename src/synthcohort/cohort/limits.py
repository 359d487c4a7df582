"""Size limits, set well above real use so that a wrong file is refused at once."""

from synthcohort.errors import InputError

MIN_PATIENTS = 3
SMALL_GROUP = 10  # patients; statistical offices commonly withhold the means of fewer
MAX_BYTES = 512 * 2**20  # of a file, and of a workbook once unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 20_000_000
MAX_DRAWS = 10_000_000


def check_bytes(source: object, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds {size / 2**20:,.0f} MiB, over the limit of {MAX_BYTES // 2**20} MiB. "
            "Save only the rows and columns that you need."
        )


def check_shape(
    source: object, rows: int, columns: int, remedy: str = "Keep only the rows and columns that you need."
) -> None:
    limits = (
        ("rows", rows, MAX_ROWS),
        ("columns", columns, MAX_COLUMNS),
        ("cells", rows * columns, MAX_CELLS),
    )
    for what, count, limit in limits:
        if count > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {what}. {remedy}")


def check_output_shape(rows: int, columns: int) -> None:
    """For an output that is held in memory whole."""
    check_shape("The output", rows, columns, "Lower -n, or write one long table with --long.")


def check_together(shapes: list[tuple[int, int]]) -> None:
    """The rows and columns of each of a study's tables."""
    n_rows = sum(rows for rows, _ in shapes)
    n_cells = sum(rows * columns for rows, columns in shapes)
    check_shape("The study", n_rows, -(-n_cells // max(n_rows, 1)))
    check_shape("The study", 1, sum(columns for _, columns in shapes))


def check_patients(source: object, count: int, which: str = "patients") -> None:
    if count < MIN_PATIENTS:
        raise InputError(f"{source}: the number of {which} is {count}, and the minimum is {MIN_PATIENTS}. Add more.")


def check_draws(count: int) -> None:
    if not 1 <= count <= MAX_DRAWS:
        raise InputError(f"The number of synthetic patients must be from 1 to {MAX_DRAWS:,}, not {count:,}.")
