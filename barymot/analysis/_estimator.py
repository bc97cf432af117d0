"""scikit-learn's conventions for estimators, without the need to install it."""

from dataclasses import dataclass, fields
from typing import Any, Self

from .._base import checks
from .._errors import InputError


@dataclass(eq=False)
class Estimator:
    """The fields of a subclass are its parameters. What `fit` learns has a name ending in _."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            setattr(self, checks.choice(name, "a parameter", self.get_params()), value)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return any(name.endswith("_") for name in vars(self))

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), TransformerTags())

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise InputError(f"this {type(self).__name__} is not fitted yet; call fit first")
