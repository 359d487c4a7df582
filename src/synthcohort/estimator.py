"""scikit-learn's protocol for settings, so that its `clone` works. Its own base class takes a second to import."""

import inspect
from typing import Any, Self

from synthcohort.errors import InputError, listing


class Estimator:
    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings.

        Parameters
        ----------
        deep : bool
            Also give those of a setting that is itself an estimator, as in ``method__privacy``.

        Returns
        -------
        dict
            The constructor's arguments, by name.
        """
        parameters = inspect.signature(type(self)).parameters.values()
        settings = {
            p.name: getattr(self, p.name) for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
        for name, value in list(settings.items()):
            if deep and isinstance(value, Estimator):
                settings |= {f"{name}__{key}": item for key, item in value.get_params().items()}
        return settings

    def set_params(self, **settings: Any) -> Self:
        """Change settings.

        Parameters
        ----------
        **settings
            New values, under the names that `get_params` gives.

        Returns
        -------
        object
            This one.

        Raises
        ------
        InputError
            If it has no such setting.
        """
        for key in sorted(settings):
            if key not in (known := self.get_params()):
                raise InputError(f"{type(self).__name__} has no setting '{key}'. It has {listing(known, 30)}.")
            name, _, inner = key.partition("__")
            if inner:
                getattr(self, name).set_params(**{inner: settings[key]})
            else:
                setattr(self, name, settings[key])
        return self
