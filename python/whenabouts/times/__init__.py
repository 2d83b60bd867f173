"""What is known about the legs of a route, or the arcs of a network."""

from whenabouts.times.laws import LogNormal, Moments, Normal
from whenabouts.times.samples import Samples

Times = Samples | Moments | Normal | LogNormal

__all__ = ["LogNormal", "Moments", "Normal", "Samples", "Times"]
