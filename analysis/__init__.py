"""Arrays and tables in, results out. Nothing here touches hardware."""

import lazy_loader

# The public names are in __init__.pyi. Each loads when used, so that a guardian starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
