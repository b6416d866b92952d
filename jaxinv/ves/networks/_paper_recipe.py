"""The networks of Jodeiri Shokri, Doulati Ardejani, Moradzadeh and Ahmadi (2016).

A 22-33-8 classifier of the curve types, and for each type a regressor that the genetic algorithm
tunes. The paper gives no ranges or scaling: ours are the standard problem, with the logarithms of
inputs and outputs scaled to [-1, 1].
"""

from dataclasses import asdict, dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.batch.chunks import Progress
from jaxinv.learning._examples import Examples, simulate
from jaxinv.learning._format import Record
from jaxinv.learning._marquardt import Marquardt
from jaxinv.learning._network import Network, calibrate
from jaxinv.learning._scaling import min_max
from jaxinv.learning._store import NetworkSet
from jaxinv.learning._training import Units, train
from jaxinv.learning._tuning import tune
from jaxinv.solvers import Genetic
from jaxinv.ves import synthetic
from jaxinv.ves._forward import forward
from jaxinv.ves.networks._curve_types import TYPES, earth_of, type_of
from jaxinv.ves.networks._files import paper_answers

_TEST_CURVES_PER_TYPE = 1000
_DRAWS_PER_CURVE = 70  # AA and QQ are each one in 53 of the standard earths


@dataclass(frozen=True)
class PaperBudget:
    """How much to train. The defaults are the paper's, but for a fiftieth of its tuning trials.

    Attributes:
        examples: Curves of all eight types together.
        epochs: Of each regressor, far fewer than the paper's 30,000.
        restarts: Of the classifier.
        population: Regressors in a generation.
        generations: Of regressors.
    """

    examples: int = 2000
    epochs: int = 300
    restarts: int = 50
    population: int = 20
    generations: int = 10

    @classmethod
    def whole(cls, **changes: int) -> Self:
        return cls(population=100, generations=100, **changes)


def standard_examples(per_type: int, seed: int) -> Examples:
    """Noise-free curves of the standard problem, in float32, with the eight `TYPES` in turn.

    Inputs are ln ρa, (8 × per_type, 22). Targets are the logarithms of four resistivities in Ω·m
    and three thicknesses in m. `train("paper", seed=s)` learns from those of seed 2s.
    """
    earths = synthetic.standard_earths(_DRAWS_PER_CURVE * (per_type + 100), seed)
    rows = np.log(np.hstack([earths.resistivity, earths.thickness]))
    kinds = type_of(rows)
    rows = np.stack([rows[kinds == kind][:per_type] for kind in range(len(TYPES))], axis=1)
    survey = synthetic.standard_survey()
    examples = simulate(
        lambda row: forward(survey, earth_of(row)), rows.reshape(-1, rows.shape[-1])
    )
    return Examples(np.log(examples.inputs).astype(np.float32), examples.targets.astype(np.float32))


def train_classifier(key: Array, examples: Examples, restarts: int) -> Network:
    """Tanh then logistic units, squared error and Levenberg-Marquardt, on a 70/20/10 split."""
    one_hot = np.eye(len(TYPES), dtype=np.float32)[type_of(examples.targets)]
    training, validation, _ = Examples(examples.inputs, one_hot).split(70, 20, 10)
    network = train(
        training,
        key=key,
        validation=validation,
        hidden=(33,),
        trainer=Marquardt(),
        units=Units(output="logistic"),
        restarts=restarts,
        scale_inputs=min_max,
        scale_targets=None,
    )
    return calibrate(network, validation.inputs, validation.targets.argmax(axis=1))


def train_paper_system(
    budget: PaperBudget, seed: int, progress: Progress | None = None
) -> NetworkSet:
    """The networks, named "classifier" and by their types, and their record."""
    report = progress or (lambda percent: None)
    # The seeds of training curves are even, and those of test curves odd.
    examples = standard_examples(budget.examples // len(TYPES), 2 * seed)
    classifier = train_classifier(jax.random.key(seed), examples, budget.restarts)
    networks = {"classifier": classifier}
    report(36)
    tuned, search = {}, Genetic.paper(budget.population, budget.generations)
    for kind, name in enumerate(TYPES):
        key = jax.random.fold_in(jax.random.key(seed), kind)
        own, judges = examples[type_of(examples.targets) == kind].split(85, 15)
        networks[name], choice = tune(own, search, key=key, validation=judges, epochs=budget.epochs)
        tuned[name] = asdict(choice)
        report(8)

    survey = synthetic.standard_survey()
    record = Record(
        method="ves",
        survey={"ab2": survey.ab2, "mn2": survey.mn2},
        prior={
            "resistivity": synthetic.RESISTIVITY_RANGE,
            "thickness": synthetic.THICKNESS_RANGES,
            "least_contrast": synthetic.LEAST_CONTRAST,
        },
        noise={"relative": (0.0, 0.0)},
        seed=seed,
        scores=_scores(networks, standard_examples(_TEST_CURVES_PER_TYPE, 2 * seed + 1)),
        settings={"recipe": "paper", **asdict(budget), "tuned": tuned},
    )
    return NetworkSet(networks, record)


def _scores(networks: dict[str, Network], test: Examples) -> dict[str, float]:
    @jax.jit
    @jax.vmap
    def judge(log_rhoa: Array) -> tuple[Array, Array]:
        probabilities, rows = paper_answers(networks, log_rhoa)
        chosen = probabilities.argmax()
        predicted = forward(synthetic.standard_survey(), earth_of(rows[chosen]))
        return chosen, 100 * jnp.sqrt(jnp.mean((jnp.log(predicted) - log_rhoa) ** 2))

    chosen, misfits = map(np.asarray, judge(test.inputs))
    return {
        "test_curves": len(test),
        "accuracy": float(np.mean(chosen == type_of(test.targets))),
        "median_rms_percent": float(np.median(misfits)),
        "p99_rms_percent": float(np.percentile(misfits, 99)),
    }
