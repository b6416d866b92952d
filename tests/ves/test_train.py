import re

import jax
import numpy as np
import pytest

from experiments import ves_networks, ves_tuning
from experiments.benchmarks import ves_learning
from jaxinv import InputError, ves
from jaxinv.learning import Choice, Examples, tune
from jaxinv.learning._store import load_networks
from jaxinv.ves.networks import TYPES, standard_examples
from jaxinv.ves.networks._curve_types import OUTPUTS
from jaxinv.ves.networks._field_prior import FieldPrior
from jaxinv.ves.networks._field_recipe import _curve_misfit, _loss
from jaxinv.ves.networks._files import SHIPPED
from jaxinv.ves.networks._train import _FIELD_DEFAULTS
from jaxinv.ves.synthetic import standard_survey
from tests.learning.conftest import quick_compilation  # noqa: F401
from tests.lowering import assert_lowers


def test_the_shipped_network_is_what_the_default_command_makes():
    _, record = load_networks(SHIPPED, "ves")
    assert {k: np.ravel(record.settings[k]).tolist() for k in _FIELD_DEFAULTS} == {
        k: np.ravel(value).tolist() for k, value in _FIELD_DEFAULTS.items()
    }
    stored = record.survey | record.prior | {"noise": record.noise["relative"]}
    for name, value in vars(FieldPrior()).items():
        np.testing.assert_array_equal(stored[name], value)
    assert record.seed == 0
    assert record.scores["accuracy_above_0.9"] > 0.9


@pytest.mark.slow
def test_train_writes_a_network_that_has_learnt(cli, tmp_path):
    path = tmp_path / "net.npz"
    flags = ["--examples", 2000, "--epochs", 20, "--hidden", 24, "--noise", "0.01,0.02"]
    run = cli("ves", "train", "--out", path, *flags, "--seed", 3)
    assert run.code == 0
    scores = {row["test_score"]: float(row["value"]) for row in run.rows}
    assert scores["accuracy"] > 0.25  # a guess is right one time in eight
    _, record = load_networks(path, "ves")
    assert (record.seed, record.noise) == (3, {"relative": [0.01, 0.02]})
    assert ves.Neural(path)._most_misfit == pytest.approx(0.07)
    assert "--overwrite" in cli("ves", "train", "--out", path).err


@pytest.mark.parametrize(
    "flags",
    [
        ["--hidden", "8.5"],
        ["--noise", "3"],
        ["--decades", "3,2"],
        ["--full"],
        ["--hidden", "8", "--recipe", "paper"],
    ],
)
def test_train_names_a_wrong_flag(cli, tmp_path, flags):
    run = cli("ves", "train", "--out", tmp_path / "net.npz", *flags)
    assert run.code == 2
    assert flags[0] in run.err
    assert not list(tmp_path.iterdir())


def test_the_training_step_of_the_shipped_network_lowers():
    prior = FieldPrior()

    def step(outputs, curve, target):
        features, target = prior.observe(jax.random.key(0), curve, target)
        return features, jax.grad(_loss, argnums=1)(_curve_misfit(prior), outputs, target)

    assert_lowers(step, np.zeros(OUTPUTS), np.zeros(111), np.ones(9))


@pytest.mark.slow
def test_the_experiment_runs_and_its_paper_system_takes_only_its_own_spacings(
    tmp_path, monkeypatch
):
    def train_and_keep(*arguments, train=ves.train, **keywords):
        system = train(*arguments, **keywords)
        system.save(tmp_path / "paper.npz")
        return system

    monkeypatch.setattr(ves, "train", train_and_keep)
    ves_networks.main(["--quick", "--out", str(tmp_path)])
    assert (tmp_path / "README.md").read_text("utf-8").count("## Correlations") == 6
    assert (tmp_path / "confusion.png").exists()

    rhoa = np.exp(standard_examples(20, 7).inputs.astype(float))
    rhoa[0, 3] = np.nan
    result = ves.invert(
        standard_survey(), rhoa, method=ves.Neural(tmp_path / "paper.npz", polish=False)
    )
    assert np.mean(result.details["curve_type"] == np.tile(TYPES, 20)) > 0.6
    assert ["knows only its 22 values" in note for note in result.note[:2]] == [True, False]


@pytest.mark.slow
def test_the_benchmark_runs(tmp_path):
    pytest.importorskip("simpeg")
    ves_learning.main(["--quick", "--out", str(tmp_path)])
    assert "| SciPy over SimPEG | 1 | 200 |" in (tmp_path / "ves_learning.md").read_text("utf-8")


@pytest.mark.parametrize("search", [[], [(8,)], [Choice((0,), 0.1, 0.9)], [Choice((33,), 0.1, 0)]])
def test_tune_refuses_what_it_cannot_try(search):
    examples = Examples(np.eye(4), np.eye(4))
    with pytest.raises(InputError, match=r"list of Choices|one or two layers"):
        tune(examples, search, key=jax.random.key(0), validation=examples)


@pytest.mark.slow
def test_in_the_tuning_study_ten_times_the_epochs_beat_a_bare_start(tmp_path):
    ves_tuning.main(["--quick", "--out", str(tmp_path)])
    text = (tmp_path / "README.md").read_text("utf-8")
    short, longer = map(float, re.findall(r"cautious \| \d+ \| ([\d.]+)", text)[:2])
    assert longer < short < 1 / 3  # guessing the middle of a uniform range scores 1/3
