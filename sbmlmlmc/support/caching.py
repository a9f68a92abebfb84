"""The one way in which derived tables and solutions are kept for later calls."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_NONE = object()


class _Results(dict[Any, Any]):
    def __reduce__(self) -> tuple[Any, ...]:
        """Results may hold addresses, so a pickled owner goes without them."""
        return dict, ()


def kept(most: int | None = None) -> Callable[[_F], _F]:
    """Keep `function(owner, *args)` on the owner, for as long as that lives.

    With `most`, only that many of the latest results are kept. Threads that ask at once may each
    compute the result, so it must not matter which they get.
    """

    def decorate(function: _F) -> _F:
        @wraps(function)
        def recall(owner: Any, *args: Any) -> Any:
            results = owner.__dict__.get("_kept")
            if type(results) is not _Results:
                results = owner.__dict__["_kept"] = _Results()
            if function in results and (result := results[function].get(args, _NONE)) is not _NONE:
                return result
            result = function(owner, *args)
            latest = {**results.get(function, {}), args: result}
            if most and len(latest) > most:
                del latest[next(iter(latest))]
            results[function] = latest
            return result

        return cast(_F, recall)

    return decorate
