"""What a piece of the search found, and the plain arrays in which that is stored and sent."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._geometry.domain import Domain
from cohsets._geometry.patch import Patch
from cohsets._runtime.store import Arrays
from cohsets._sets.candidate import Candidate
from cohsets._sets.certify import Certificate


@dataclass(frozen=True, eq=False)
class Finding:
    candidate: Candidate
    certificate: Certificate | None
    """Only what meets the default criteria is resolved and certified at once. The rest stays a
    sketch, or without a certificate, until the user's criteria or --sets call for it."""


@dataclass(frozen=True, eq=False)
class Overview:
    """What the survey of a whole region shows."""

    singular_values: np.ndarray
    lost: np.ndarray
    """Shares lost to edges, land and gaps; NaN if there was nothing to seed."""
    boxes: np.ndarray
    """Of the survey's grid."""
    modes: np.ndarray
    """Shape (reported times, modes, boxes)."""
    piled: float = 0.0
    """The share of the fluid that ends squeezed into under a third of its area."""

    @classmethod
    def among(cls, arrays: Arrays) -> Overview:
        return cls(*(arrays[field.name] for field in dataclasses.fields(cls)))  # type: ignore[arg-type]


def packed(findings: Sequence[Finding]) -> Arrays:
    candidates = [_fields(f.candidate) | _patch_arrays(f.candidate.patch) for f in findings]
    certificates = [vars(f.certificate) for f in findings if f.certificate]
    certified = np.array([f.certificate is not None for f in findings], bool)
    return (
        _side_by_side(candidates, "set")
        | _side_by_side(certificates, "check")
        | {"certified": certified}
    )


def unpacked(arrays: Arrays, domain: Domain) -> list[Finding]:
    certificates, findings = iter(_apart(arrays, "check")), []
    for own, certified in zip(_apart(arrays, "set"), arrays["certified"], strict=True):
        patch = Patch(
            domain, own.pop("centres"), own.pop("sides"), tuple(own.pop("patch").tolist())
        )
        certificate = Certificate(**next(certificates)) if certified else None
        findings.append(Finding(Candidate(patch, **own), certificate))
    return findings


def _fields(candidate: Candidate) -> Arrays:
    return {field.name: getattr(candidate, field.name) for field in dataclasses.fields(candidate)}


def _patch_arrays(patch: Patch) -> Arrays:
    return {"centres": patch.centres, "sides": patch.sides, "patch": np.array(patch.shape)}


def _side_by_side(records: Sequence[Mapping[str, np.ndarray]], prefix: str) -> Arrays:
    arrays = {}
    for name in records[0] if records else ():
        arrays[f"{prefix}.{name}"] = np.concatenate([record[name].ravel() for record in records])
        arrays[f"shape.{prefix}.{name}"] = np.array([record[name].shape for record in records])
    return arrays


def _apart(arrays: Arrays, prefix: str) -> list[dict[str, np.ndarray]]:
    columns = {}
    for name in [name for name in arrays if name.startswith(f"{prefix}.")]:
        flat, at, parts = arrays[name], 0, []
        for shape in arrays[f"shape.{name}"].tolist():
            parts.append(flat[at : (at := at + math.prod(shape))].reshape(shape))
        columns[name.removeprefix(f"{prefix}.")] = parts
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
