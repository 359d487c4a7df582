"""The one message for a saved model that cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from synthcohort.errors import InputError
from synthcohort.storage import PathLike


def damaged(path: PathLike, why: str) -> InputError:
    return InputError(f"{path} is damaged, or is not a saved model: {why}. Make it again with `synthcohort fit`.")


@contextmanager
def blamed_on(path: PathLike | None) -> Iterator[None]:
    """Report a failure to draw as damage to the model at `path`. With no path, let it pass.

    The schema checks types, shapes, ranges and sizes. It cannot foresee all that well-formed numbers may come to
    together, such as a date past the year 9999.
    """
    if path is None:
        yield
        return
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, NotImplementedError, TypeError, ValueError) as error:
        raise damaged(path, "its parts do not fit together") from error
