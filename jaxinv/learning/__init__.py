"""Networks that answer an inverse problem at once, and the examples that they learn from.

Nothing here knows any physics. `simulate`, `train` and `load_network` are in `jaxinv` too.
"""

from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples, simulate
from jaxinv.learning._marquardt import Marquardt
from jaxinv.learning._network import Network
from jaxinv.learning._scaling import Scaling, min_max, standardise, whiten
from jaxinv.learning._store import NetworkSet, load_network
from jaxinv.learning._training import Units, train
from jaxinv.learning._tuning import Choice, tune

__all__ = [
    "Choice",
    "Descent",
    "Examples",
    "Marquardt",
    "Network",
    "NetworkSet",
    "Scaling",
    "Units",
    "load_network",
    "min_max",
    "simulate",
    "standardise",
    "train",
    "tune",
    "whiten",
]
