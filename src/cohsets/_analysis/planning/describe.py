"""What `inspect` says about data."""

from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.facts import Facts


def describe(dynamics: Dynamics, held: Dynamics) -> Facts:
    """`held` is the part that is to be analysed, which alone is read."""
    domain, provenance = dynamics.domain, dynamics.provenance
    names = ("longitude", "latitude") if domain.spherical else "xyz"
    sides = zip(names, domain.bounds, domain.periodic, strict=False)
    extent = [f"{name} {a:.6g} to {b:.6g}{' (periodic)' * wraps}" for name, (a, b), wraps in sides]
    return [
        *provenance.facts,
        ("extent", ", ".join(extent)),
        *dynamics.layout_facts(),
        *held.value_facts(" around the region" * (held is not dynamics)),
        *(("note", note) for note in provenance.notes),
    ]
