"""Statistics of stochastic SBML models, to a stated accuracy, by multilevel Monte Carlo.

The names in `__all__` are the whole public interface; the subpackages are private. They are
listed in `__init__.pyi` and imported on first use, so that `sbmlmlmc --help` is quick.
"""

import sys as _sys

import lazy_loader as _lazy_loader

from sbmlmlmc.released.pickles import Finder as _Finder
from sbmlmlmc.support import guesses as _guesses
from sbmlmlmc.support.pickling import _restore  # noqa: F401  (Pickles name it here.)

_imported, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
_sys.meta_path.insert(0, _Finder())


def __getattr__(name: str) -> object:
    if name in __all__ or name.startswith("_"):
        return _imported(name)
    told = _guesses.hint(name, __all__, _guesses.METHODS, _guesses.ACTIONS, _guesses.FUNCTIONS)
    raise AttributeError(f"sbmlmlmc has no attribute {name!r}.{told}")
