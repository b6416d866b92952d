import numpy as np

from experiments.benchmarks._race import Race
from experiments.benchmarks._ves_curves import SURVEY, one_by_one, standard_curves
from jaxinv import ves
from jaxinv.ves.synthetic import standard_earths


def test_a_ratio_is_the_median_of_the_rounds_and_not_of_the_best_times():
    row = Race(ours=[1.0, 2.0, 4.0], theirs=[50.0, 20.0, 80.0], compiling=3.2).row("Work", 1)
    assert row[2:] == [2.0, 50.0, "20", "10 to 50", "3"]


def test_the_true_earth_reaches_the_target_and_a_peer_that_gives_up_does_not():
    curves = standard_curves(3, seed=1)
    clean = np.asarray(ves.forward(SURVEY, standard_earths(3, seed=1)))
    answers = iter([clean[0], 1.1 * clean[1]])

    def fit(rhoa, error):
        for answer in answers:
            return answer
        raise ValueError

    assert one_by_one(fit, curves)[1].tolist() == [True, False, False]
