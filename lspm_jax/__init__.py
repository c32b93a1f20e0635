"""Find the hidden geometry of a network with the latent shrinkage position model.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that reading a
file does not wait for JAX.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
