"""What our estimators add to scikit-learn's base classes."""

import copy
import pickle
from typing import Any, Self

from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import NotFittedError

from .._api.loading import load_shapes
from .._base import checks
from .._base.errors import InputError
from .._domains.by_mass import Clouds
from .._io.options import Reading
from .._model.labels import Labels
from .._model.measure import Measure


class NotFitted(InputError, NotFittedError):  # type: ignore[misc]
    """Programs catch it by either name."""


class Model(BaseEstimator):  # type: ignore[misc]
    """An executor is a connection: clones share it, and a pickle leaves it behind."""

    executor: Any

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            setattr(self, checks.choice(name, "a parameter", self.get_params()), value)
        return self

    def __sklearn_clone__(self) -> Self:
        clone: Self = BaseEstimator.__sklearn_clone__(copy.copy(self).set_params(executor=None))
        return clone.set_params(executor=self.executor)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.executor)
        except Exception:  # whatever its locks, queues or sockets raise
            return {**vars(self), "executor": None}
        return dict(vars(self))

    def __sklearn_is_fitted__(self) -> bool:
        return any(name.endswith("_") for name in vars(self))

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFitted(f"this {type(self).__name__} is not fitted yet; call fit first")


class Estimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Model):  # type: ignore[misc]
    """A transformer."""

    _columns: Labels = None
    """Of the data frames that it was fitted on."""
    _grid: tuple[int, ...] = ()
    """Of the pictures that it was fitted on."""
    _reading: Reading = Reading()

    def _learn(self, X: Any) -> Clouds:
        shapes = load_shapes(X)
        self._columns, self._grid, self._reading = shapes.columns, shapes.shape, shapes.reading
        return shapes

    def _measures(self, X: Any) -> list[Measure]:
        """Read as those that it was fitted on, in their columns or on their grid."""
        return load_shapes(X, self._reading, self._columns, self._grid).clouds
