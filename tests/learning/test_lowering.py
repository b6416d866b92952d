import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import simulate
from jaxinv.learning._loop import fit
from jaxinv.learning._marquardt import Marquardt
from jaxinv.learning._training import Units, random_stack
from jaxinv.learning._tuning import Tuner, _losses
from jaxinv.solvers import Genetic
from tests.learning.problems import smooth_task, unit_noise
from tests.lowering import assert_lowers

TUNER = Tuner(Descent("momentum", anneal=False, epochs=20, batch_size=50), most_units=6)


def assert_lowers_on_task(work, task):
    arrays, rest = eqx.partition(task, eqx.is_array)
    assert_lowers(lambda arrays: work(eqx.combine(arrays, rest), jax.random.key(0)), arrays)


@pytest.mark.parametrize(
    ("trainer", "units"),
    [(Descent(), 3), (Marquardt(), 3), (Marquardt(), 90)],
    ids=["adam", "marquardt in weight space", "marquardt in data space"],
)
def test_training_lowers(trainer, units):
    def work(task, key):
        return fit(trainer, task, random_stack(key[None], task, (units,), Units()), key)

    assert_lowers_on_task(work, smooth_task(observe=unit_noise))


def test_a_generation_of_tuning_lowers():
    genes = np.float32([[1, 3, 3, -2, 0.5], [2, 4, 6, -3, 0.9]])
    assert_lowers_on_task(lambda task, key: _losses(TUNER, key, task, genes), smooth_task())


def test_tuning_trains_no_choice_twice(monkeypatch):
    trained = []

    def losses(tuner, key, task, genes):
        trained.extend(map(tuple, genes.tolist()))
        return np.abs(np.asarray(genes)[:, 3] + 2)

    monkeypatch.setattr("jaxinv.learning._tuning._losses", losses)
    choice, history = TUNER.tune(jax.random.key(0), smooth_task(), Genetic.paper(5, 12))
    assert len(set(trained)) == len(trained) < 5 * 12
    assert history[-1] == pytest.approx(min(abs(genes[3] + 2) for genes in trained))
    assert abs(np.log(choice.learning_rate) + 2) == pytest.approx(history[-1], abs=1e-6)


def spread_work():
    key = jax.random.key(0)
    made = simulate(jnp.cumsum, lambda key: jax.random.uniform(key, (3,)), 11, key=key, chunk=2)
    tuned = TUNER.tune(key, smooth_task(), Genetic(5, 3))[1]
    return [made.targets, made.inputs, tuned]


@pytest.mark.slow
def test_four_devices_give_the_training_sets_and_populations_of_one(on_four_devices, monkeypatch):
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
    for four, one in zip(on_four_devices(spread_work), spread_work(), strict=True):
        np.testing.assert_allclose(four, one, rtol=1e-4)


def test_the_tuned_choice_retrains_to_the_loss_that_won():
    key, task = jax.random.key(0), smooth_task()
    choice, history = TUNER.tune(key, task, Genetic(5, 3))
    trained = TUNER.train(key, task, choice)
    assert trained.hidden == choice.hidden
    assert trained.training.validation_loss == pytest.approx(history[-1], rel=1e-6)
    loss = task.mean_loss(trained.perceptron, task.validation)
    assert loss == pytest.approx(trained.training.validation_loss)
