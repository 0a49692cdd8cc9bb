"""Each model's way of writing a mesh. A new one is a subclass of `Producer`, listed here."""

from cohsets._io.read.meshes.producers.adcirc import Adcirc
from cohsets._io.read.meshes.producers.base import Producer
from cohsets._io.read.meshes.producers.delft3d import Delft3d
from cohsets._io.read.meshes.producers.fesom import Fesom
from cohsets._io.read.meshes.producers.fvcom import Fvcom
from cohsets._io.read.meshes.producers.mpas import Mpas
from cohsets._io.read.meshes.producers.points import GlobalPoints
from cohsets._io.read.meshes.producers.schism import Schism
from cohsets._io.read.meshes.producers.ugrid import Ugrid

PRODUCERS: tuple[Producer, ...] = (
    Schism(),
    Fvcom(),
    Adcirc(),
    Delft3d(),
    Fesom(),
    Mpas(),
    Ugrid(),
    GlobalPoints(),
)
"""The first that recognises any of the files reads them all."""
