from .api import calibrate_bundle as calibrate_bundle
from .api import compare_bundles as compare_bundles
from .api import evaluate_bundle as evaluate_bundle
from .api import export_bundle as export_bundle
from .api import run_search as run_search
from .data.loading import load_dataset as load_dataset
from .features.selection import BackwardEliminator as BackwardEliminator
from .features.selection import MRMRSelector as MRMRSelector
from .results.summary import open_run as open_run
from .runtime.bundle import load_model as load_model
from .runtime.errors import InputError as InputError
from .runtime.errors import PcgError as PcgError

__version__: str
