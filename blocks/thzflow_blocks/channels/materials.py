"""Reflecting materials as a flowgraph names or gives them."""

from dataclasses import replace
from typing import Any, Literal

from thzflow import Parameters, param
from thzflow.phy import MATERIALS, Material


class Surface(Parameters):
    """One entry of `materials`: a name, a refractive index n - jκ, or a permittivity."""

    name: Literal[tuple(MATERIALS)] | None = param(None)  # type: ignore[valid-type]
    index: float | None = param(None, gt=0, le=1e5)
    extinction: float = param(0.0, ge=0, le=1e5)
    permittivity: float | None = param(None, gt=0, le=1e10)
    conductivity: float = param(0.0, unit="S/m", ge=0, le=1e10)
    roughness: float | None = param(None, unit="m", ge=0, le=0.1)

    def material(self) -> Material:
        given = [each for each in (self.name, self.index, self.permittivity) if each is not None]
        if len(given) != 1:
            raise ValueError("give each material exactly one of name, index and permittivity")
        if (self.extinction and not self.index) or (self.conductivity and not self.permittivity):
            raise ValueError("extinction goes with index, and conductivity with permittivity")
        if self.name:
            material = MATERIALS[self.name]
        elif self.index:
            material = Material(complex(self.index, -self.extinction) ** 2)
        else:
            material = Material(self.permittivity or 1.0, self.conductivity)
        if self.roughness is None:
            return material
        return replace(material, roughness=self.roughness)


def to_material(entry: Any) -> Material:
    """The material for a name or a mapping."""
    if isinstance(entry, Material):
        return entry
    settings = entry if isinstance(entry, dict) else {"name": entry}
    return Surface(**settings).material()


def parse_materials(value: Any) -> tuple[Any, ...]:
    """Check one entry or a list of them, and keep them as they were written."""
    entries = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not entries:
        raise ValueError("give at least one material")
    for entry in entries:
        to_material(entry)
    return entries
