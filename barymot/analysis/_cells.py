"""The batches of single cells, in AnnData."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from .._base import checks
from .._base.errors import InputError
from .._io.tables.frame import is_annotated
from ._transport import BarycenterTransport


def integrate(
    adata: Any,
    key: str | Sequence[str],
    *,
    basis: str = "X_pca",
    adjusted_basis: str = "X_barymot",
    **options: Any,
) -> None:
    """Even out the batches of an embedding, and add the result to ``adata.obsm``.

    Nothing else is changed.

    Parameters
    ----------
    adata : AnnData
    key : str, or sequence of str
        The column of ``adata.obs`` that has the batches. Of several, each combination is a batch.
    basis, adjusted_basis : str
        The keys of ``adata.obsm`` that are read and written.
    **options
        Those of `BarycenterTransport`.
    """
    if not is_annotated(adata):
        raise InputError(
            f"adata is a {type(adata).__name__}; for tables, see `BarycenterTransport`"
        )
    if basis not in adata.obsm:
        raise InputError(
            f"adata.obsm has no {basis!r}, but {list(adata.obsm)}; run a PCA, or give `basis=`"
        )
    keys = [key] if isinstance(key, str) else list(key)
    for name in keys:
        checks.choice(name, "key", list(adata.obs))
        if (missing := adata.obs[name].isna()).any():
            raise InputError(
                f"cell {missing.idxmax()!r} has no {name!r}; fill it, or drop the cell"
            )
    import pandas

    values = adata.obsm[basis]
    values = values.toarray() if hasattr(values, "toarray") else np.asarray(values)
    table = pandas.DataFrame(values, adata.obs_names)
    batches = [adata.obs[name].astype(str).to_numpy(object) for name in keys]
    table.insert(0, -1, reduce(lambda a, b: a + ", " + b, batches))
    moved = BarycenterTransport(-1, **options).fit_transform(table)
    adata.obsm[adjusted_basis] = np.asarray(moved, np.promote_types(values.dtype, np.float32))
