import json
import pickle
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxinv import InputError
from jaxinv.io.whole import check_destination
from jaxinv.learning._format import Record, write_networks
from jaxinv.learning._network import Network
from jaxinv.learning._perceptron import Perceptron
from jaxinv.learning._scaling import Scaling
from jaxinv.learning._store import load_networks

SAMPLE = Path(__file__).parent.parent / "formats" / "network-1.npz"
RECORD = Record("ves", {"spacing": np.array([1.0, 2.0])}, {}, {"level": 0.03}, 7, {"rms": 0.5})


def tiny_network():
    layers = (jnp.array([[1.0], [-1.0], [0.5]]), jnp.array([[2.0], [1.0]]))
    inputs = Scaling(jnp.array([1.0, 0.0]), jnp.array([2.0, 1.0]), jnp.array([[0.0, 1], [1, 0]]))
    return Network(Perceptron(layers), inputs, Scaling(jnp.array([10.0]), jnp.array([3.0])), 1.5)


def assert_is_the_tiny_network(path):
    networks, record = load_networks(path, "ves")
    by_hand = 10 + 3 * (2 * np.tanh(0.25 - (3 - 1) / 2 + 0.5) + 1)
    np.testing.assert_allclose(networks["tiny"](np.array([3.0, 0.25])), [by_hand], rtol=1e-6)
    assert networks["tiny"].temperature == 1.5
    assert (record.survey, record.seed) == ({"spacing": [1.0, 2.0]}, 7)


def test_round_trip(tmp_path, precision):
    write_networks(tmp_path / "new" / "net", {"tiny": tiny_network()}, RECORD)
    assert_is_the_tiny_network(tmp_path / "new" / "net")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["net"]


def test_format_1_stays_readable():
    assert_is_the_tiny_network(SAMPLE)


def header_with(**changes):
    header = json.loads(np.load(SAMPLE)["header"].tobytes()) | changes
    return {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: header_with(version=2), "format 2.*upgrade"),
        (lambda: {"tiny/layer_1": np.ones((3, 1))}, "do not fit together"),
        (lambda: {"tiny/layer_1": np.full((2, 1), np.nan)}, "not a finite array"),
        (lambda: {"tiny/layer_1": np.array([{}], object)}, "allow_pickle"),
    ],
)
def test_altered_files_are_refused(tmp_path, change, message):
    np.savez(tmp_path / "net.npz", **(dict(np.load(SAMPLE)) | change()))
    with pytest.raises(InputError, match=message):
        load_networks(tmp_path / "net.npz", "ves")


def test_other_files_are_named(tmp_path):
    with pytest.raises(InputError, match="jaxinv mt train"):
        load_networks(SAMPLE, "mt")
    with pytest.raises(InputError, match="cannot be read"):
        load_networks(tmp_path / "absent.npz", "ves")
    (tmp_path / "net.pkl").write_bytes(pickle.dumps([1]))
    with pytest.raises(InputError, match="not a jaxinv network"):
        load_networks(tmp_path / "net.pkl", "ves")


@given(st.floats(0, 0.999), st.integers(1, 255), st.booleans())
def test_damage_gives_our_error_or_the_same_network(tmp_path, where, flip, cut):
    data = bytearray(SAMPLE.read_bytes())
    at = int(where * len(data))
    data[at] ^= flip
    (tmp_path / "net.npz").write_bytes(data[:at] if cut else data)
    try:
        assert_is_the_tiny_network(tmp_path / "net.npz")
    except InputError as error:
        assert "net.npz" in str(error)


def test_destination_is_checked(tmp_path):
    (tmp_path / "net.npz").touch()
    check_destination(tmp_path / "net.npz", overwrite=True)
    for path, message in [("net.npz", "--overwrite"), ("", "is a folder"), ("net.npz/x", "not a")]:
        with pytest.raises(InputError, match=message):
            check_destination(tmp_path / path, overwrite=False)
