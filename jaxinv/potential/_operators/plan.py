"""Choosing the form of the operator from the geometry and the memory, before allocating."""

import math
from typing import NamedTuple

import jax
import numpy as np

from jaxinv._checks import check_choice
from jaxinv._errors import InputError, warn
from jaxinv.batch.devices import device_count, device_memory, on_accelerator
from jaxinv.potential._operators.convolution import Convolution, Lattice, find_lattice
from jaxinv.potential._operators.cosines import DCT_COMPRESSION
from jaxinv.potential._operators.forms import (
    Chunked,
    Components,
    Dense,
    Geometry,
    Operator,
    rows_at_once,
)
from jaxinv.potential._operators.precorrected import Precorrected
from jaxinv.potential._operators.stencils import POINTS, Stencils, find_stencils
from jaxinv.solvers._krylov.stages import MAX_BASIS

FORMS = ("auto", "fft", "pfft", "dense", "chunked", "dct")
MAX_SQUARED = 2500
"""Stations up to which a dense problem may be reduced to a square one."""
_VECTORS = 40  # model-sized arrays alive at once, on the host and in the solvers
_BLOCKS_ALIVE = 4  # arrays the size of a block of rows, while it is computed
_TABLE_COPIES = 1.8  # a TPU lays some of the precorrected FFT's tables out a second time
_PROGRAM = 2**22  # entries' worth of code
_FFT_COST = 12  # the time for one entry of a convolution, in entries of a dense product
_WINDOW_COST = 12  # likewise for an entry near a station
SMALL = 1e8  # entries of a dense kernel, below which an approximate one is not worth compiling
ENTRY_COST = 80  # the time to compute an entry of the kernel, likewise
_MAX_CHUNKED = 3e10  # entries, beyond which an inversion would take days
_SMALLER = "choose a part with --window, fewer stations with --thin, or larger cells with --cell"


class TooLarge(InputError):
    """The job does not fit. Whoever knows the stations and the mesh adds what would."""

    def __init__(self, message: str, cell: float | None = None) -> None:
        super().__init__(message)
        self.cell = cell


class Plan(NamedTuple):
    form: str
    geometry: Geometry  # in float64
    lattice: Lattice | None
    dtype: np.dtype
    stencils: Stencils | None = None
    gigabytes: float = 0.0
    cost: float = 0.0  # of a product, in entries of a dense one

    def of_vectors(self, directions: np.ndarray) -> Operator:
        """For a component along each of these directions in each cell."""
        plans = []
        for direction in directions:
            lattice = self.lattice and self.lattice._replace(
                lags=self.lattice.lags.magnetised(direction)
            )
            plans.append(
                self._replace(geometry=self.geometry.magnetised(direction), lattice=lattice)
            )
        return Components(tuple(plan.build() for plan in plans))

    def build(self, everywhere: bool = True) -> Operator:
        """The cosine form starts out chunked, as it cannot be made until the weights are known."""
        if self.form == "fft" and self.lattice:
            return Convolution.build(self.lattice, self.geometry.shape, self.dtype)
        if self.form == "pfft" and self.stencils:
            return Precorrected.build(self.geometry, self.stencils, self.dtype)
        geometry = jax.tree.map(lambda values: values.astype(self.dtype), self.geometry)
        return Dense.build(geometry) if self.form == "dense" else Chunked(geometry, everywhere)


def worthwhile_lattice(geometry: Geometry, tolerance: float) -> Lattice | None:
    lattice = find_lattice(geometry, tolerance)
    entries = len(geometry.stations) * math.prod(geometry.shape)
    return lattice if lattice and _FFT_COST * lattice.entries < entries else None


def make_plan(
    geometry: Geometry,
    form: str,
    memory: float | None,
    dtype: np.dtype,
    tolerance: float,
    active: np.ndarray | None = None,
    components: int = 1,
    quickly: bool = False,
) -> Plan:
    """`memory` is in GB, for each device. "auto" takes the fastest form that fits, but never "dct".

    A model will be zero where it is not `active`. To work `quickly`, "pfft" takes float32, whose
    rounding is far below its own error.
    """
    check_choice("operator", form, FORMS)
    if memory is not None and not memory > 0:
        raise InputError(f"memory is a positive number of GB, not {memory:g}")
    count, cells = len(geometry.stations), math.prod(geometry.shape)
    lattice = None
    if form in ("auto", "fft"):
        lattice = (find_lattice if form == "fft" else worthwhile_lattice)(geometry, tolerance)
    if form == "fft" and lattice is None:
        raise InputError(
            "the fft operator needs cells of one size horizontally, and level stations on a grid "
            "that lines up with them; leave --operator out"
        )
    # In float64 a small dense kernel is also smoothed, an eighth at a time.
    kernel = {
        "dense": count * cells * (1.5 if count <= MAX_SQUARED and dtype == np.float64 else 1),
        "chunked": 0,
        "dct": count * cells / DCT_COMPRESSION,
    }
    stencils, cost = None, 0.0
    if form == "pfft":
        stencils = stencils_for(geometry, active)
    elif form == "auto" and not lattice and components * count * cells > SMALL:
        stencils = find_stencils(geometry, active)
    if stencils:
        stored, cost = _precorrected_size(stencils, count, geometry.shape[0])
        if cost < count * cells:
            kernel = {"pfft": stored} | kernel
        else:
            kernel = {"dense": kernel["dense"], "pfft": stored} | kernel
    if lattice:
        kernel = {"fft": 8 * lattice.entries} | kernel
    dtypes = {
        name: np.dtype(np.float32) if quickly and name == "pfft" else dtype for name in kernel
    }
    needs = {
        name: _entries(name, kernel[name], geometry, components) * dtypes[name].itemsize / 1e9
        for name in kernel
    }
    budget = 0.8 * device_memory() / 1e9
    budget = budget if memory is None else min(memory, budget / 0.8)
    fitting = [name for name, need in needs.items() if need <= budget]
    job = f"{count:,} stations over {cells:,} cells"
    chosen = form if form != "auto" else next(iter(fitting), "chunked")
    stored_form = min(needs.keys() - {"chunked", "dct"}, key=needs.__getitem__)
    if chosen not in fitting:
        chosen = stored_form if form == "auto" else chosen
        remedy = f"; --operator {' or '.join(fitting)} would fit" if fitting else ""
        raise TooLarge(
            f"{job} need {needs[chosen]:.3g} GB in the {chosen} form, and the limit is "
            f"{budget:.3g} GB (--memory){remedy}"
        )
    if form == "auto" and chosen == "chunked":
        cause = f"{job} need {needs[stored_form]:.3g} GB stored, and the limit is {budget:.3g} GB"
        if count * cells > _MAX_CHUNKED:
            raise TooLarge(f"{cause}; --operator chunked fits, but may take days")
        warn(f"{cause}, so the kernel is recomputed at every step, which is slow; {_SMALLER}")
    costs = {"pfft": cost, "dense": count * cells, "dct": count * cells / DCT_COMPRESSION}
    costs |= {
        "chunked": ENTRY_COST * count * cells,
        "fft": _FFT_COST * (lattice.entries if lattice else 0),
    }
    sizes = needs[chosen], components * costs[chosen]
    return Plan(chosen, geometry, lattice, dtypes[chosen], stencils, *sizes)


def _entries(form: str, kernel: float, geometry: Geometry, components: int) -> float:
    """That a device holds at most, while it builds the operator or solves with it."""
    count, cells = len(geometry.stations), math.prod(geometry.shape)
    by_rows = form in ("dense", "dct", "chunked")
    devices, basis = device_count() if by_rows else 1, count * min(count, MAX_BASIS)
    whole = components * _VECTORS * cells + 4 * sum(length**2 for length in geometry.shape)
    if by_rows:
        whole += _BLOCKS_ALIVE * min(rows_at_once(cells), count) * cells
    if on_accelerator():  # which updates the basis in place, and also holds the program
        kernel *= _TABLE_COPIES if form == "pfft" else 1
        return (components * kernel + basis) / devices + whole + _PROGRAM
    return components * kernel / devices + 2 * basis + whole


def stencils_for(geometry: Geometry, active: np.ndarray | None = None) -> Stencils:
    if stencils := find_stencils(geometry, active):
        return stencils
    raise InputError(
        "the pfft operator needs a map whose stations stand over cells of one size horizontally, "
        "with padding that grows gently; leave --operator out"
    )


def _precorrected_size(stencils: Stencils, count: int, layers: int) -> tuple[float, float]:
    """The entries that it holds while it is built, and the time of a product in dense entries."""
    plane, levels = math.prod(stencils.padded), len(stencils.levels)
    near = count * math.prod(stencils.near)
    stored = near + (levels + 10) * layers * plane
    windows = near + count * POINTS**3
    return stored, _WINDOW_COST * windows + (
        _FFT_COST * (layers + levels) + levels * layers
    ) * plane
