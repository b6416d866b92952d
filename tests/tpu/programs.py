"""jaxinv's programs at the sizes of real work. Each gives the bytes that it needs on a chip."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import jaxinv
from jaxinv import LayeredEarth, bodies, learning, mt, potential, solvers, ves
from jaxinv.batch import chunks, sizing
from jaxinv.batch.devices import spread
from jaxinv.core.objective import Objective
from jaxinv.layered import invert as layered
from jaxinv.learning import _training
from jaxinv.mt import _forward as mt_forward
from jaxinv.mt.networks import TWO_CONDUCTORS, TWO_CONDUCTORS_SURVEY
from jaxinv.potential._operators import convolution, forms, tables
from jaxinv.potential._operators.plan import Plan
from jaxinv.solvers import _occam
from jaxinv.ves._batch import batch_of
from jaxinv.ves.synthetic import standard_earths, standard_survey
from tests.tpu.chips import needed

SEED = np.uint32(0)
FIELD = potential.Field(50000, 60, 10)


class Size(NamedTuple):
    needed: float
    rows: int = 1  # of a batch, in one call to all the chips
    planned: float = 0.0


class Program(NamedTuple):
    measure: Callable[[], Size]
    alone: bool = False  # one sounding, which takes one chip and must be small
    spreads: bool = True


class _Compiled(Exception):
    pass


def first_call(work):
    """What `map_chunks` compiles for the first batch that `work` gives it."""

    def stop(*arguments):
        compiled, rows = sizing.fitted(*arguments)
        raise _Compiled(Size(sizing.bytes_needed(compiled), rows))

    try:
        with mock.patch.object(chunks, "fitted", stop):
            work()
    except _Compiled as done:
        return done.args[0]
    raise AssertionError("no batch was run")


def soundings(method, count):
    return first_call(lambda: ves.invert(standard_survey(), np.ones((count, 22)), method=method()))


def posteriors(count, sampler=layered.ranges_of_one):
    method = ves.Layers(4)
    curves = batch_of(standard_survey(), np.ones((count, 22)), None).curves(False)
    one = jax.eval_shape(layered.fit_one, jax.tree.map(lambda a: a[0], curves), method, SEED)
    fits = jax.tree.map(lambda like: np.ones((count, *like.shape), like.dtype), one)
    given = (curves, fits), method, SEED
    return first_call(partial(chunks.map_loops, sampler, *given, chunk=1))


def over_rows(function, rows):
    """A user's own batch, with its rows divided among the chips."""
    return Size(needed(spread(function), rows, divided=rows))


def sounding_curves():
    return over_rows(partial(ves.forward, standard_survey()), standard_earths(2**18, 0))


def layered_impedances():
    survey = mt.Survey([0.0], np.geomspace(1e-3, 1e3, 40))
    return over_rows(partial(mt.forward, survey), standard_earths(2**18, 0))


def cylinders():
    body = bodies.Cylinder(*np.ones((4, 2**14)))
    return over_rows(lambda one: bodies.forward(np.linspace(-9, 9, 101), one, 300.0), body)


def block_models():
    def response(point):
        return mt.forward(TWO_CONDUCTORS_SURVEY, TWO_CONDUCTORS.model(point)).rhoa

    return first_call(partial(jaxinv.simulate, response, TWO_CONDUCTORS.sample(200, 0), chunk=50))


def hill():
    survey = mt.Survey(np.arange(30) * 500.0, np.geomspace(1e-3, 1e3, 30))
    ground = mt.Ground([[4000, 0], [7000, 450], [10000, 0]])
    model = mt.BlockModel(
        LayeredEarth([100.0], []), [mt.Block([5e3, 8e3], [1e3, 3e3], 5)], (), ground
    )
    return Size(
        needed(lambda model: mt_forward._over_terrain(survey, model, mt.AutoMesh(), True), model)
    )


def section():
    x, periods = np.arange(30) * 500.0, np.geomspace(1e-3, 1e3, 30)
    data = mt.Data(x, periods, np.full((2, 30, 30), 100.0), np.full((2, 30, 30), 45.0))
    problem = mt.problem(data)._ready(None)

    def step(problem):
        objective = Objective.of(problem)
        roughness = problem._roughness()
        predicted, residual, jacobian = objective.linearise_briefly(objective.start)
        state = _occam._begin(objective, roughness, 1.0, 0.0, jacobian, predicted)
        return _occam._step(state, residual, jacobian, objective, roughness, 60, predicted)

    return Size(needed(step, problem))


def _decay(observed):
    times = np.linspace(0, 5, 100)
    limits = {"lower": np.full(4, 0.01), "upper": np.full(4, 10.0)}
    return jaxinv.Problem(
        lambda p: p[0] * jnp.exp(-p[1] * times) + p[2] * jnp.exp(-p[3] * times),
        observed,
        0.01,
        **limits,
    )


def least_squares():
    fit = solvers.LeastSquares()
    return over_rows(lambda data: jaxinv.solve(_decay(data), fit).model, np.ones((2**13, 100)))


def population():
    search = solvers.Genetic(population=10_000, polish=False)

    def best(data):
        return jaxinv.solve(_decay(data), search, key=jax.random.key(0)).model

    return Size(needed(best, np.ones(100)))


def training():
    def stop(*arguments):
        arrays, rest = eqx.partition(arguments, eqx.is_array)
        raise _Compiled(Size(needed(lambda given: advance(*eqx.combine(given, rest)), arrays)))

    advance = _training.advance
    random = np.random.default_rng(0)
    examples = learning.Examples(*(random.random((100_000, n), "float32") for n in (111, 9)))
    try:
        with mock.patch.object(_training, "advance", stop):
            jaxinv.train(examples, key=jax.random.key(0), hidden=(128,) * 4)
    except _Compiled as done:
        return done.args[0]
    raise AssertionError("nothing was trained")


def on_a_mesh(form, stations, shape, method, solver):
    """Building the operator, and then solving with it. Neither is computed here."""
    layers, side = shape
    edges = 50.0 * np.arange(side + 1)
    mesh = potential.Mesh(edges, edges, -50.0 * np.arange(layers + 1))
    random = np.random.default_rng(0)
    if form == "fft":
        east, north = (each.ravel() for each in np.meshgrid(*[edges[:-1] + 25] * 2))
        survey = potential.Survey(east, north, 60.0, FIELD)
    else:
        east, north = random.uniform(0, edges[-1], (2, stations))
        survey = potential.Survey(east, north, 60 + 20 * np.sin(east / 900), FIELD)
    values = np.sin(east / 700) * np.cos(north / 500) * 100
    plans, build, cosines = [], Plan.build, forms.Cosines.build

    def blank(plan):
        plans.append(plan)
        return build(plan) if form in ("chunked", "dct") else jax.eval_shape(lambda: build(plan))

    with (
        mock.patch.object(Plan, "build", blank),
        mock.patch.object(forms.Cosines, "build", lambda *given: cosines.eval_shape(*given)),
    ):
        settings = {"std": 1.0, "height": 60.0, "regional": "none", "keep_outliers": True}
        problem = potential.problem(survey, values, mesh, method=method, operator=form, **settings)
    stored = problem._cosines.coefficients if form == "dct" else problem._exact
    divided = stored.matrix if isinstance(stored, forms.Dense) else ()

    def solved(problem):
        return jaxinv.solve(problem, solver).model

    sizes = _building(plans[0], problem), needed(solved, problem, divided=divided)
    print(f"  building {sizes[0] / 2**20:.0f} MiB, solving {sizes[1] / 2**20:.0f}", flush=True)
    return Size(max(sizes), planned=1e9 * plans[0].gigabytes)


def _building(plan, problem):
    geometry = jax.tree.map(lambda values: values.astype("float32"), plan.geometry)
    if plan.form == "dense":
        return needed(forms.Dense.build, geometry)
    if plan.form == "dct":
        return needed(forms.Cosines.build, geometry, problem._scale)
    if plan.form == "fft":
        lags = jax.tree.map(lambda values: values.astype("float32"), plan.lattice.lags)
        return needed(lambda lags: convolution._spectrum(lags, plan.lattice.padded), lags)
    if plan.form == "chunked":
        return 0

    def both(grid, stations):
        return tables.kernel_spectrum(grid, 1), tables.corrections_of(grid, stations, 1)

    return needed(both, problem._exact.grid, problem._exact.stations)


_METHODS = {
    "Occam": ves.Occam,
    "four layers (`Ridge`)": partial(ves.Layers, 4),
    "`--layers auto`": ves.Layers,
    "genetic search": ves.Genetic,
    "network": ves.Neural,
}
_EITHER_SIGN = potential.Smooth(lower=-np.inf)
_MESHES = {
    "`dense`, 10,000 stations over 200,000 cells, `Lanczos`": (
        ("dense", 10_000, (20, 100), _EITHER_SIGN, solvers.Lanczos())
    ),
    "`dct`, 20,000 over 200,000, `Lanczos`": (
        ("dct", 20_000, (20, 100), _EITHER_SIGN, solvers.Lanczos())
    ),
    "`chunked`, 20,000 over a million, `DataSpace`": (
        ("chunked", 20_000, (25, 200), potential.DataSpace(), solvers.DataSpace())
    ),
    "`fft`, 40,000 over a million, `Focusing`": (
        ("fft", 40_000, (25, 200), potential.Focusing(), solvers.Focusing())
    ),
    "`pfft`, 50,000 over a million, `Lanczos` within bounds": (
        ("pfft", 50_000, (25, 200), potential.Smooth(), solvers.Lanczos())
    ),
}

PROGRAMS = {
    **{
        f"One sounding, {name}": Program(partial(soundings, method, 1), alone=True)
        for name, method in _METHODS.items()
    },
    "One sounding, posterior": Program(partial(posteriors, 1), alone=True),
    **{
        f"10,000 soundings, {name}": Program(partial(soundings, method, 10_000))
        for name, method in _METHODS.items()
    },
    "1,000 soundings, posterior": Program(partial(posteriors, 1000)),
    "100 soundings, posterior by chains": Program(partial(posteriors, 100, layered.chains_of_one)),
    "`LeastSquares`, 8,192 problems of 100 data": Program(least_squares),
    "`Genetic`, one population of 10,000": Program(population),
    "Forward: 262,144 sounding curves": Program(sounding_curves),
    "Forward: 262,144 layered MT responses": Program(layered_impedances),
    "Forward: 16,384 cylinders": Program(cylinders),
    "Forward: a training set of 2D MT block models": Program(block_models),
    "Forward: 2D MT over a hill, 30 stations and periods": Program(hill),
    "An Occam step for a section, 30 stations and periods": Program(section),
    "Training: an epoch of 100,000 examples": Program(training, spreads=False),
    **{
        f"Magnetics: {name}": Program(partial(on_a_mesh, *given), spreads="fft" not in given[0])
        for name, given in _MESHES.items()
    },
}
