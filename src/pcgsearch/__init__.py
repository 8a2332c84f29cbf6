"""Search heart-sound classifiers for accuracy and latency, and export them to TFLite.

These names, `pcgsearch.families`, `pcgsearch.cgp.CGPANNClassifier` and the command line are the
public interface. Everything else is internal.
"""

import lazy_loader

__version__ = "0.4.0"

# The names are listed in __init__.pyi, and imported on first use so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
