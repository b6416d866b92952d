"""Magnetisation vectors."""

import numpy as np
import pytest

from experiments import potential_vector
from jaxinv import InputError, open_result, potential
from jaxinv.potential import Field, Profile, Survey
from jaxinv.potential._vector import direction_of
from jaxinv.solvers._krylov.focusing import neighbourhood
from tests.cli.test_ves import table


@pytest.mark.slow
@pytest.mark.parametrize("compact", [True, False], ids=["compact", "smooth"])
def test_the_direction_of_a_remanent_block_is_found(compact, precision):
    survey, mesh, values, std = potential_vector.block((-40, 120), seed=0)
    method = potential.Vector(compact=compact)
    result = potential.invert(survey, values.astype(precision), mesh, std=std, method=method)
    assert result.status == "converged"
    assert potential_vector.angle(result.direction, (-40, 120)) < (15 if compact else 45)
    np.testing.assert_allclose(result.model, np.linalg.norm(result.vectors, axis=0), rtol=1e-6)
    field, total = survey.field, 0
    for direction, part in zip([(0, 90), (0, 0), (-90, 0)], result.vectors, strict=True):
        along = Field(
            field.intensity, field.inclination, field.declination, magnetisation=direction
        )
        stations = Survey(survey.easting, survey.northing, survey.elevation, along)
        total += np.asarray(potential.forward(stations, mesh, part))
    np.testing.assert_allclose(result.predicted - result.regional, total, atol=std / 10)


@pytest.mark.slow
def test_the_default_names_it_and_the_command_writes_the_directions(cli, tmp_path):
    survey, _, values, std = potential_vector.block((-60, 200), seed=1)
    rows = np.c_[survey.easting, survey.northing, survey.elevation, values]
    np.savetxt(tmp_path / "map.csv", rows, delimiter=",", header="x,y,elevation,tmi", comments="")
    out = tmp_path / "out"
    command = "magnetic", "invert", tmp_path / "map.csv", "--field", "50000,60,10", "--out", out
    command += "--floor", std, "--topography", 0, "--cell", 50, "--overwrite"
    assert "--method vector" in cli(*command, "--no-plots").err
    assert cli(*command, "--method", "vector").code == 0
    (summary,) = table(out / "summary.csv")
    found = float(summary["inclination_deg"]), float(summary["declination_deg"])
    assert potential_vector.angle(found, (-60, 200)) < 15
    assert open_result(out).susceptibility_up.max() > 0
    assert (out / "directions.png").exists()


@pytest.mark.slow
def test_the_study_beside_simpeg_runs(tmp_path):
    potential_vector.main(["--quick", "--out", str(tmp_path)])
    (row,) = [line for line in (tmp_path / "README.md").read_text().splitlines() if " / " in line]
    assert float(row.split("|")[3]) < 15


@pytest.mark.parametrize(
    ("survey", "settings", "cause"),
    [
        (Survey([0, 1, 2, 3], [0, 5, 1, 7]), {}, "magnetic map"),
        (Profile([0, 1, 2, 3], 0, Field(50000, 60, 0), 0), {}, "magnetic map"),
        (None, {"lower": 0}, "no lower bound"),
        (None, {"upper": 0.1, "compact": False}, "if compact"),
    ],
)
def test_what_has_no_vectors_is_refused(survey, settings, cause):
    with pytest.raises(InputError, match=cause):
        potential.invert(survey, np.arange(4.0), method=potential.Vector(**settings))


def test_the_strongest_body_has_the_most_moment_and_need_not_hold_the_peak():
    mesh = potential.Mesh(np.arange(6.0), np.arange(6.0), [0, -0.05, -1, -2, -3])
    vectors = np.zeros((3, *mesh.shape))
    vectors[0, 0, 1:4, 1:4], vectors[2, 2:, 2, 2] = 1.0, -0.5
    assert direction_of(vectors, mesh)[0] == pytest.approx(90)


def test_a_skin_in_the_relief_gets_no_more_freedom_than_its_mass_spread_over_a_cell():
    thickness = np.array([0.05] * 4 + [0.5, 0.5])
    rock, skin = np.ones((6, 5, 5), bool), np.zeros((6, 5, 5))
    skin[2] = 1
    assert neighbourhood(rock, thickness)(skin).max() == pytest.approx(5 / 7)
    rock[:4, 0] = False
    assert neighbourhood(rock, thickness)(skin).max() == pytest.approx(0.05)
