import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

from jaxinv.learning import _marquardt as marquardt
from jaxinv.learning import standardise
from jaxinv.learning._descent import Descent
from jaxinv.learning._examples import Examples
from jaxinv.learning._loop import fit
from jaxinv.learning._marquardt import Marquardt, damped_step
from jaxinv.learning._network import best_temperature, calibrate
from jaxinv.learning._perceptron import random_perceptron
from jaxinv.learning._task import make_task
from jaxinv.learning._training import Units, random_stack, train
from tests.learning.problems import KEY, smooth_examples, smooth_task, unit_noise


def train_on(examples, validation, hidden, trainer, units=Units(), **options):
    settings = {"hidden": hidden, "trainer": trainer, "units": units, "scale_inputs": standardise}
    return train(examples, key=KEY, validation=validation, **settings, **options)


@pytest.mark.parametrize(
    ("trainer", "limit"),
    [(Marquardt(epochs=40), 0.02), (Descent(learning_rate=0.05, epochs=150, batch_size=32), 0.06)],
    ids=["marquardt", "adam"],
)
@jax.enable_x64(False)
def test_learns_a_smooth_function_in_physical_units_in_float32(trainer, limit):
    steps = []
    examples = smooth_examples(200, 1, np.float32), smooth_examples(100, 2, np.float32)
    trained = train_on(*examples, (10,), trainer, restarts=2, progress=steps.append)
    test = smooth_examples(300, 3, np.float32)
    predicted = trained(test.inputs)
    assert predicted.dtype == np.float32
    assert np.all(np.std(predicted - test.targets, axis=0) < limit * test.targets.std(0))
    assert trained.training.validation_loss == min(trained.training.attempts)
    assert len(set(trained.training.attempts)) == 2
    assert sum(steps) == 100


@pytest.mark.parametrize("count", [4, 41], ids=["data space", "weight space"])
def test_marquardt_step_equals_the_dense_solution(count, monkeypatch):
    monkeypatch.setattr(marquardt, "_CHUNK_ELEMENTS", 500)
    examples = smooth_examples(count, 0)
    decay, damping = 0.3, 0.02

    @jax.jit
    def steps():
        net = random_perceptron(KEY, (2, 4, 3, 2), output="logistic", dtype=jnp.float64)
        weights, unravel = ravel_pytree(net.layers)

        def residual(w):
            return (net.with_layers(unravel(w))(examples.inputs) - examples.targets).ravel()

        step = damped_step(net, examples, decay)(damping)
        return step, weights, residual(weights), jax.jacfwd(residual)(weights)

    step, weights, residual, jacobian = map(np.asarray, steps())
    normal = jacobian.T @ jacobian + (decay + damping) * np.eye(len(weights))
    expected = -np.linalg.solve(normal, jacobian.T @ residual + decay * weights)
    np.testing.assert_allclose(step, expected, rtol=1e-8, atol=1e-10)


def test_early_stopping_returns_the_best_epoch():
    rng = np.random.default_rng(0)
    noise = Examples(rng.normal(size=(60, 2)), rng.normal(size=(60, 1)))
    training, validation = noise.split(1, 2)
    trained = train_on(training, validation, (12,), Marquardt(patience=3))
    assert trained.training.stopped == "validation rose"
    assert trained.training.epochs < 20
    error = (trained(validation.inputs) - validation.targets) / training.targets.std()
    assert np.mean(error**2) == pytest.approx(trained.training.validation_loss)


def test_fresh_noise_gives_the_wiener_filter():
    # With unit signal and unit noise the best estimate is half the observation. Twenty examples
    # under one fixed draw of the noise would not show that.
    signal = np.random.default_rng(0).normal(size=(2020, 1))
    signal[:20] = np.concatenate([signal[:10], -signal[:10]]) / np.sqrt(np.mean(signal[:10] ** 2))
    training, validation = Examples(signal, signal).split(20, 2000)
    trainer = Descent(learning_rate=0.02, epochs=600)
    network = train_on(training, validation, (2,), trainer, Units("linear"), observe=unit_noise)
    np.testing.assert_allclose(network(np.array([[-2.0], [2.0]]))[:, 0], [-1, 1], atol=0.1)


def test_stacked_networks_take_their_own_settings_and_stop_alone():
    task = smooth_task()
    stack = random_stack(jnp.stack([KEY] * 3), task, (6,), Units())
    rates = jnp.array([0.1, 0.0, 1e4])
    trainer = Descent("momentum", rates, anneal=False, epochs=200, batch_size=32, goal=0.02)
    run = fit(trainer, task, stack, KEY)
    assert run.stop.tolist() == [2, 0, 4]
    assert run.epochs[0] < 200 == run.epochs[1]
    assert np.isfinite(run.validation_loss).all()
    np.testing.assert_array_equal(run.best.layers[0][1], stack.layers[0][1])


def test_weight_decay_shrinks_by_the_stated_factor():
    task = smooth_task(loss=lambda raw, target: 0 * raw.sum())
    stack = random_stack(KEY[None], task, (3,), Units())
    trainer = Descent("momentum", 0.1, weight_decay=0.5, anneal=False, epochs=3, batch_size=200)
    run = fit(trainer, task, stack, KEY)
    np.testing.assert_allclose(run.current.layers[1], 0.95**3 * stack.layers[1])


@pytest.mark.slow
def test_search_prefers_enough_units_and_trims_the_rest():
    task = smooth_task()
    trained = train_on(
        smooth_examples(200, 1),
        smooth_examples(100, 2),
        [(1,), (6,), (7, 1)],
        Marquardt(epochs=25),
        restarts=2,
    )
    assert trained.hidden == (6,)
    assert len(trained.training.attempts) == 6
    loss = task.mean_loss(trained.perceptron, task.validation)
    assert loss == pytest.approx(trained.training.validation_loss)


@pytest.mark.slow
def test_classifier_probabilities_match_bayes_rule():
    rng = np.random.default_rng(0)
    labels = np.repeat([0, 1], 3000)
    examples = Examples((2.0 * labels - 1 + rng.normal(size=6000))[:, None], np.eye(2)[labels])
    trainer = Descent(learning_rate=0.03, epochs=20)
    network = train_on(
        examples[::2],
        examples[1::2],
        (4,),
        trainer,
        Units(output="softmax"),
        scale_targets=None,
        loss="cross_entropy",
    )
    network = calibrate(network, examples.inputs[1::2], labels[1::2])
    x = np.linspace(-1.5, 1.5, 7)
    found = network.probabilities(x[:, None])[:, 1]
    np.testing.assert_allclose(found, 1 / (1 + np.exp(-2 * x)), atol=0.04)


def test_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logits = rng.normal(size=(20_000, 3))
    labels = np.argmax(logits + rng.gumbel(size=logits.shape), axis=1)
    assert best_temperature(4 * logits, labels) == pytest.approx(4, rel=0.05)


def test_unusable_examples_and_settings_are_named():
    examples = smooth_examples(10, 0)
    broken = Examples(np.where(np.eye(10, 2), np.nan, examples.inputs), examples.targets)
    with pytest.raises(ValueError, match="2 training examples have inputs that are not finite"):
        make_task(KEY, broken, examples)
    with pytest.raises(ValueError, match="needs the squared loss"):
        train_on(examples, examples, (2,), Marquardt(), loss="cross_entropy")
