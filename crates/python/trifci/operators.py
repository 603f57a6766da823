"""The operators on one site or two, from which all others are built. Sites and orbitals count from 0.

>>> from trifci.operators import c, cdag
>>> hop = cdag(0, "up") * c(1, "up")
>>> -(hop + hop.adjoint())
Operator('-(cdag(0,up) c(1,up) + cdag(1,up) c(0,up))')
"""

from typing import SupportsIndex

from ._arguments import whole
from ._errors import JobError
from ._symbolic import Operator

__all__ = ["Operator", "SdotS", "Sm", "Sp", "Sx", "Sy", "Sz", "b", "bdag", "c", "cdag", "n"]

_LAST_SITE = 1023


def _symbol(name: str, *sites: SupportsIndex, spin: str | None = None) -> Operator:
    if spin is not None and not (isinstance(spin, str) and spin.lower() in ("up", "down", "dn", "↑", "↓")):
        raise JobError(f'a spin is "up" or "down", not {spin!r}')
    arguments = [str(whole(site, "site", 0, _LAST_SITE)) for site in sites] + ([spin] if spin else [])
    return Operator(f"{name}({','.join(arguments)})")


def cdag(site: SupportsIndex, spin: str | None = None) -> Operator:
    """c†, which adds an electron with the spin "up" or "down". Spin orbitals and spinless fermions take no spin."""
    return _symbol("cdag", site, spin=spin)


def c(site: SupportsIndex, spin: str | None = None) -> Operator:
    """c, which removes an electron."""
    return _symbol("c", site, spin=spin)


def bdag(site: SupportsIndex) -> Operator:
    """b†, which adds a boson."""
    return _symbol("bdag", site)


def b(site: SupportsIndex) -> Operator:
    """b, which removes a boson."""
    return _symbol("b", site)


def n(site: SupportsIndex, spin: str | None = None) -> Operator:
    """The particles at a site: those of one spin, or all."""
    return _symbol("n", site, spin=spin)


def Sx(site: SupportsIndex) -> Operator:
    """(S⁺ + S⁻) / 2."""
    return _symbol("Sx", site)


def Sy(site: SupportsIndex) -> Operator:
    """(S⁺ − S⁻) / 2i."""
    return _symbol("Sy", site)


def Sz(site: SupportsIndex) -> Operator:
    """(n↑ − n↓) / 2."""
    return _symbol("Sz", site)


def Sp(site: SupportsIndex) -> Operator:
    """S⁺ = c†↑ c↓."""
    return _symbol("S+", site)


def Sm(site: SupportsIndex) -> Operator:
    """S⁻ = c†↓ c↑."""
    return _symbol("S-", site)


def SdotS(i: SupportsIndex, j: SupportsIndex) -> Operator:
    """Sᵢ · Sⱼ."""
    return _symbol("SdotS", i, j)
