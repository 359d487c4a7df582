"""scikit-learn's protocol for settings, so that its `clone` works. Its own base class takes a second to import."""

import inspect
from typing import Any, Self

from synthcohort.errors import InputError, listing


class Estimator:
    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments. With `deep`, also those of one that is an estimator, as `method__privacy`."""
        parameters = inspect.signature(type(self)).parameters.values()
        settings = {p.name: getattr(self, p.name) for p in parameters if not p.kind.name.startswith("VAR")}
        inner = [(name, value) for name, value in settings.items() if deep and isinstance(value, Estimator)]
        return settings | {f"{name}__{key}": item for name, value in inner for key, item in value.get_params().items()}

    def set_params(self, **settings: Any) -> Self:
        for key in sorted(settings):
            if key not in (known := self.get_params()):
                raise InputError(f"{type(self).__name__} has no setting '{key}'. It has {listing(known, 30)}.")
            name, _, inner = key.partition("__")
            if inner:
                getattr(self, name).set_params(**{inner: settings[key]})
            else:
                setattr(self, name, settings[key])
        return self
