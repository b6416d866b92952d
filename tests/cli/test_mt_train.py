from pathlib import Path

import numpy as np
import pytest

from jaxinv.learning import _examples as examples
from jaxinv.mt.networks._estimator import load_estimator

CLASS = Path(__file__).parent.parent / "formats" / "mt_model_class_v1.toml"


@pytest.fixture
def profile(tmp_path):
    rows = [
        f"s{x},{x},{t},{m},100,45" for x in (-900, 0, 700) for t in (0.1, 1) for m in ("TE", "TM")
    ]
    path = tmp_path / "profile.csv"
    path.write_text("\n".join(["station,x_m,period_s,mode,rhoa_ohm_m,phase_deg", *rows]))
    return path


@pytest.mark.slow
def test_training_resumes_after_an_interruption_and_learns(cli, profile, tmp_path, monkeypatch):
    out, unfinished = tmp_path / "net.npz", tmp_path / "net.npz.unfinished"
    flags = "--examples", 300, "--epochs", 60, "--hidden", 24, "--noise", 0.02
    command = "mt", "train", profile, "--model-class", CLASS, "--out", out, *flags

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("jaxinv.mt.networks._train.train_estimator", interrupt)
        assert cli(*command).code != 0
    assert not out.exists() and len(list(unfinished.iterdir())) == 6

    monkeypatch.setattr(examples, "spread", lambda _: lambda _: pytest.fail("simulated again"))
    run = cli(*command)
    assert run.code == 0 and not unfinished.exists()
    errors = {row["parameter"]: float(row["rms_at_noise_0.02"]) for row in run.rows}
    assert errors["layer1_ohm_m"] < 0.15 and len(errors) == 6
    np.testing.assert_array_equal(load_estimator(out).survey.stations, [-900, 0, 700])
    assert "--overwrite" in cli(*command).err


def test_the_shipped_network_is_refused_for_other_stations(cli, profile, tmp_path):
    run = cli("mt", "invert", profile, "--method", "neural", "--out", tmp_path / "out")
    assert run.code == 2 and "jaxinv mt train" in run.err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "flags", [("--noise", "5"), ("--hidden", "0"), ("--strike", "10"), ("--model-class", "none")]
)
def test_bad_flags_are_refused_before_any_work(cli, tmp_path, flags):
    run = cli("mt", "train", "--out", tmp_path / "net.npz", *flags)
    assert run.code == 2 and not list(tmp_path.iterdir())
    assert flags[0] in run.err or flags[1] in run.err


@pytest.mark.slow
def test_a_network_reads_only_what_it_is_told_to(cli, profile, tmp_path):
    """Tippers say nothing of a layer's resistivity that ρa of one mode does not say far better."""
    flags = (
        "--model-class",
        CLASS,
        "--examples",
        300,
        "--epochs",
        60,
        "--hidden",
        24,
        "--noise",
        0.02,
    )
    command, errors = ("mt", "train", profile, *flags, "--keep", tmp_path / "kept"), {}
    for inputs, width in (("tipper", 12), ("rhoa,tipper", 18)):
        out = tmp_path / f"{width}.npz"
        run = cli(*command, "--inputs", inputs, "--mode", "tm", "--out", out)
        errors[inputs] = {row["parameter"]: float(row["rms_at_noise_0.02"]) for row in run.rows}
        assert len(load_estimator(out).typical) == width
    assert errors["rhoa,tipper"]["layer1_ohm_m"] < errors["tipper"]["layer1_ohm_m"] / 2
    run = cli("mt", "invert", profile, "--network", out, "--out", tmp_path / "out")
    assert run.code == 2 and "trained on tippers" in run.err


def test_a_stored_network_for_tippers_over_a_hill_opens_whole():
    estimator = load_estimator(CLASS.with_name("mt_network_v1_tipper_ground.npz"))
    assert estimator.inputs.mode == "TM" and set(estimator.inputs.quantities) == {"rhoa", "tipper"}
    ground = estimator.model_class.layout.ground
    np.testing.assert_allclose(ground.elevation(estimator.survey.stations), [0, 60, 20], atol=1e-6)
    assert estimator(estimator.typical, 0.02).shape == estimator.model_class.free.shape
