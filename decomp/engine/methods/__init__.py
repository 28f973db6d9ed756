"""The built-in methods. They use nothing but the public protocol in `engine/method.py`."""

from decomp.engine.methods.admm import Admm
from decomp.engine.methods.auto import Auto
from decomp.engine.methods.benders import Benders, Direct
from decomp.engine.methods.ipm import InteriorPoint
from decomp.engine.methods.sensitivities import LinearSensitivities

# By its short name. The parameters of each are flags of `decomp solve`, and keywords of `solve`.
METHODS = {
    kind.name: kind for kind in (Auto, LinearSensitivities, Admm, Benders, InteriorPoint, Direct)
}
