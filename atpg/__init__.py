"""Test generation and fault coverage for digital circuits."""

import pkgutil

# With the checkout as working directory, the kernel, `cli` and `circuits` lie in the installed copy.
__path__ = pkgutil.extend_path(__path__, __name__)

from atpg._version import __version__
from atpg.errors import Error, InputWarning

__all__ = ["Error", "InputWarning", "__version__"]
