"""Genetic tuning of the sounding regressors at the paper's 100 x 100, beside smaller searches."""

from collections.abc import Sequence

import jax
import numpy as np

from experiments import _report
from experiments.ves_networks import PUBLISHED, TEST_SEED
from jaxinv.learning import Choice, Examples, Network, tune
from jaxinv.solvers import Genetic
from jaxinv.ves.networks import TYPES, standard_examples, type_of

CAUTIOUS, BOLD = Choice((20,), 0.01, 0.9), Choice((32, 32), 0.1, 0.9)
SEARCHES: dict[str, Genetic | list[Choice]] = {
    "Untuned, cautious": [CAUTIOUS],
    "Untuned, bold": [BOLD],
    "Random search, 200 trials": Genetic.paper(200, 1),
    "Genetic, 20 × 10": Genetic.paper(20, 10),
    "Genetic, 100 × 100": Genetic.paper(100, 100),
}
TRAINED_LONGER = ("Untuned, cautious", "Genetic, 100 × 100")
QUICK = SEARCHES | dict.fromkeys(list(SEARCHES)[2:], Genetic.paper(2, 2))


def scores(network: Network, training: Examples, test: Examples) -> np.ndarray:
    """The mean squared error in scaled units, and then the correlation of each parameter."""
    found = np.asarray(network(test.inputs), float)
    error = np.mean(((found - test.targets) / (np.ptp(training.targets, axis=0) / 2)) ** 2)
    pairs = zip(np.exp(found).T, np.exp(test.targets).T, strict=True)
    return np.array([error, *(np.corrcoef(*pair)[0, 1] for pair in pairs)])


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("ves_tuning", options)
    searches, epochs, longer = (QUICK, 5, 50) if options.quick else (SEARCHES, 300, 30_000)
    learnt, test = standard_examples(250, 0), standard_examples(1000, TEST_SEED)
    found: dict[tuple[str, int], list[np.ndarray]] = {}
    choices = []
    for kind, name in enumerate(TYPES):
        key = jax.random.fold_in(jax.random.key(0), kind)
        curves, judges = learnt[type_of(learnt.targets) == kind].split(85, 15)
        own = test[type_of(test.targets) == kind]
        for label, search in searches.items():
            network, choice = tune(curves, search, key=key, validation=judges, epochs=epochs)
            found.setdefault((label, epochs), []).append(scores(network, curves, own))
            if label in TRAINED_LONGER:
                network = tune(curves, [choice], key=key, validation=judges, epochs=longer)[0]
                found.setdefault((label, longer), []).append(scores(network, curves, own))
        choices.append([name, _in_words(choice)])
        print(*choices[-1], flush=True)

    report.text(
        "# Tuning the regressors\n\nEach type has 250 noise-free curves, of which "
        f"{len(judges)} judge the trials and the epochs, and 1000 test curves. Cautious is "
        f"{_in_words(CAUTIOUS)}; bold is {_in_words(BOLD)}. A longer training keeps the choice."
    )
    rows = {setting: np.transpose(each) for setting, each in found.items()}
    report.table(
        "Over the eight types",
        ["Settings", "Epochs", "Test error, scaled", "Mean correlation", "Published met, of 56"],
        [
            [*setting, row[0].mean(), row[1:].mean(), np.sum(row[1:] >= PUBLISHED)]
            for setting, row in rows.items()
        ],
    )
    report.table(
        "Test error of each type",
        ["Settings", "Epochs", *TYPES],
        [[*setting, *row[0]] for setting, row in rows.items()],
    )
    report.table("What 100 × 100 chose", ["Type", "Choice"], choices)
    report.processor_time()


def _in_words(choice: Choice) -> str:
    units = "-".join(map(str, choice.hidden))
    return f"{units} units, rate {choice.learning_rate:.2g}, momentum {choice.momentum:.2f}"


if __name__ == "__main__":
    main()
