import pytest

from jaxinv.cli.main import main


@pytest.fixture(scope="package")
def sheet(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "sheet.csv"
    rows = [f"s{s},{2**k},{50 + (s + 1) * k}" for s in range(30) for k in range(5 + s % 4)]
    path.write_text("sounding,ab2_m,rhoa_ohm_m\n" + "\n".join(rows))
    return path


def command(sheet, out):
    return ["ves", "invert", str(sheet), "--out", str(out), "--block-size", "4", "--max-plots", "1"]


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="package")
def unbroken(sheet, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    with pytest.raises(SystemExit, match="0"):
        main(command(sheet, out))
    return files(out)
