"""The path that accelerators take, run on four CPU devices in float32."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv
from jaxinv import LayeredEarth, bodies, mt, potential, solvers, ves
from jaxinv.batch.devices import placement
from jaxinv.core.objective import Objective
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

pytestmark = pytest.mark.slow
SURVEY = standard_survey()


@pytest.fixture
def both_ways(on_four_devices):
    def run(function):
        with jax.enable_x64(False):
            here = function()
        return on_four_devices(function, JAX_ENABLE_X64="0", JAXINV_VECTORISE="1"), here

    return run


def inverted(count, **options):
    rhoa = with_noise(ves.forward(SURVEY, standard_earths(count, 0)), 0.03, 1)
    return ves.invert(SURVEY, rhoa, 0.03, **options)


def ten_thousand():
    result = inverted(10_000)
    return [result.status == "converged", result.predicted, result.useful_share]


def test_most_steps_of_ten_thousand_soundings_are_useful(both_ways):
    (converged, predicted, useful), (expected, curves, on_cpu) = both_ways(ten_thousand)
    assert 0.7 <= useful < on_cpu == 1
    assert np.mean(converged == expected) > 0.99
    # Rounding may stop one a step sooner. They agree to a tenth of the noise all the same.
    assert np.quantile(np.abs(np.log(predicted / curves)).max(axis=1), 0.95) < 0.003


def other_methods():
    ranged = inverted(6, method=ves.Neural(), uncertainty=True)
    x = np.linspace(-6e3, 6e3, 41)
    anomalies = bodies.forward(x, bodies.Sphere(np.linspace(1000, 2000, 6), 500), 300)
    results = bodies.invert(
        [bodies.Profile(x, each) for each in np.asarray(anomalies)], 300, shape="sphere"
    )
    depths = [result.fits[0].body.depth for result in results]
    return [depths, ranged.uncertainty.resistivity, inverted(40, method=ves.Layers()).chi2]


def test_bodies_posteriors_and_automatic_layers_agree(both_ways):
    depths, ranges, misfits = (
        np.abs(four / one - 1) for four, one in zip(*both_ways(other_methods), strict=True)
    )
    assert depths.max() < 1e-3
    assert np.median(ranges) < 0.05  # other random numbers move a long tail far
    assert np.mean(misfits < 0.01) >= 0.9


def devices_used(function, *arguments):
    text = str(jax.make_jaxpr(function)(*arguments))
    return jax.local_device_count() if "shard_map" in text else 1


def population():
    times = np.linspace(0, 5, 30)

    def best(observed):
        limits = {"lower": np.zeros(2), "upper": np.full(2, 9.0)}
        problem = jaxinv.Problem(lambda p: p[0] * jnp.exp(-p[1] * times), observed, 0.01, **limits)
        return jaxinv.solve(
            problem, solvers.Genetic(2002, 40, polish=False), key=jax.random.key(0)
        ).model

    observed = 3 * np.exp(-0.7 * times)
    return [devices_used(best, observed), best(observed)]


def operators():
    random, edges = np.random.default_rng(0), 50.0 * np.arange(13)
    mesh, survey = (
        potential.Mesh(edges, edges, -edges[:7]),
        potential.Survey(*random.uniform(0, 600, (2, 101)), 20),
    )
    model = np.zeros(mesh.shape)
    model[1:3, 4:8, 4:8] = 500
    values = np.asarray(potential.forward(survey, mesh, model))
    settings = {"std": 0.01 * values.max(), "method": potential.Smooth(weighting="sensitivity")}
    dense, chunked = (
        potential.problem(survey, values, mesh, operator=form, **settings)
        for form in ("dense", "chunked")
    )
    used = min(len(dense._exact.matrix.devices()), devices_used(chunked.forward, model))
    return [
        used,
        values,
        *(jaxinv.solve(each, solvers.Lanczos()).model for each in (dense, chunked)),
    ]


def periods():
    survey = mt.Survey([-900.0, 0, 700], np.geomspace(0.01, 100, 5))
    host, block = LayeredEarth([100.0], []), mt.Block([-400, 300], [200, 900], 10)
    flat = mt.forward(survey, mt.BlockModel(host, [block]))
    ground = mt.Ground([[-600, 0], [-300, 80], [300, 80], [500, 0]])
    hill = mt.forward(survey, mt.BlockModel(host, [block], ground=ground), mt.AutoMesh(refine=0.5))
    data = mt.Data(survey.stations, survey.periods, np.asarray(flat.rhoa), np.asarray(flat.phase))
    # The arrays of a later step lie on all the devices already.
    problem = mt.problem(data, mt.Occam(refine=0.5))._ready(None)
    problem = problem._with(start=jax.device_put(problem.start, placement(False)))
    jacobian = jax.jit(lambda posed: (o := Objective.of(posed)).linearise(o.start)[1])(problem)
    used = min(len(each.devices()) for each in (flat.rhoa, hill.rhoa, jacobian))
    return [used, flat.rhoa, hill.rhoa, jacobian]


@pytest.mark.parametrize("work", [population, operators, periods])
def test_one_large_problem_spreads_over_the_devices(both_ways, work):
    (used, *found), (alone, *expected) = both_ways(work)
    assert (used, alone) == (4, 1)
    for four, one in zip(found, expected, strict=True):
        np.testing.assert_allclose(four, one, atol=0.01 * np.abs(one).max())
