"""Spheres and cylinders from gravity, beside Olfati, Aghajani and Hajian (2015) and the
Cramér–Rao bound."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from experiments import _report
from experiments._figures import BLUE, GREY, new_figure
from jaxinv import bodies
from jaxinv.bodies.synthetic import DENSITY, Bodies, standard_bodies, standard_profiles

NOISES = (0.05, 0.1, 0.15)
STATIONS = 201  # of a standard profile
KINDS: dict[str, Any] = {"sphere": bodies.Sphere, "cylinder": bodies.Cylinder}
TEST_SEED = 2015  # training and validation draw from other streams


def trial(count: int, noise: float) -> tuple[Bodies, list[bodies.Profile]]:
    rng = np.random.default_rng([TEST_SEED, round(100 * noise)])
    truth = standard_bodies(rng, count)
    return truth, standard_profiles(rng, truth, noise)


def of_shape(shape: str, truth: Bodies) -> tuple[np.ndarray, np.ndarray]:
    """The rows with this shape, and their sizes."""
    rows = np.flatnonzero(truth.is_cylinder == (shape == "cylinder"))
    return rows, np.column_stack(truth[1:])[rows, : len(KINDS[shape].sizes)]


def cramer_rao(shape: str, sizes: np.ndarray, noise: float) -> np.ndarray:
    """The least standard deviation in m of unbiased estimates, with the position unknown too."""

    def bound(own: jax.Array) -> jax.Array:
        x = own[0] * jnp.linspace(-5, 5, STATIONS)

        def anomaly(values: jax.Array) -> jax.Array:
            return bodies.forward(x, KINDS[shape](*values), DENSITY)

        values = jnp.append(own, 0)
        slopes = jax.jacfwd(anomaly)(values) / (noise * jnp.sqrt(jnp.mean(anomaly(values) ** 2)))
        return jnp.sqrt(jnp.diag(jnp.linalg.inv(slopes.T @ slopes)))[:-1]

    return np.asarray(jax.lax.map(bound, sizes))


def polished(shape: str, profiles: Sequence[bodies.Profile], **options: Any) -> list[Any]:
    """As in the paper, the level is known."""
    results = bodies.invert(profiles, DENSITY, shape=shape, **{"regional": "none"} | options)
    return [result.fits[0] for result in results]


def sizes_of(fits: Sequence[Any]) -> np.ndarray:
    return np.array([[getattr(fit.body, name) for name in fit.body.sizes] for fit in fits])


def rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(values**2, axis=0))


def networks_alone(report: _report.Report, count: int) -> None:
    classes, errors, curves = [], [], {}
    for noise in (0.0, *NOISES):
        truth, profiles = trial(count, noise)
        for recipe in ("paper", "best"):
            alone: dict[str, Any] = {"network": recipe, "polish": False, "regional": "none"}
            # A profile that is refused has no fit, and counts as wrong.
            likeliest = [r.fits[:1] for r in bodies.invert(profiles, DENSITY, **alone)]
            chosen = np.array([fits[0].body.shape if fits else "" for fits in likeliest])
            chance = np.array([fits[0].probability if fits else 0.5 for fits in likeliest])
            right = chosen == np.where(truth.is_cylinder, "cylinder", "sphere")
            sure = f"{right[chance >= 0.9].mean():.2%}" if (chance >= 0.9).any() else "none"
            classes.append(
                [
                    f"{noise:.0%}",
                    recipe,
                    f"{right.mean():.2%}",
                    f"{np.mean(chance >= 0.9):.1%}",
                    sure,
                ]
            )
            if noise and recipe == "best":
                curves[noise] = chance, right
            for shape in KINDS:
                rows, sizes = of_shape(shape, truth)
                miss = sizes_of(polished(shape, [profiles[row] for row in rows], **alone)) - sizes
                median = " / ".join(
                    f"{100 * m:.2g}" for m in np.median(np.abs(miss) / sizes, axis=0)
                )
                errors.append(
                    [
                        f"{noise:.0%}",
                        shape,
                        recipe,
                        median,
                        " / ".join(f"{m:.0f}" for m in rms(miss)),
                    ]
                )
    header = ["Noise", "Networks", "Right", "Probability ≥ 0.9", "Right among those"]
    report.table("Sphere or cylinder", header, classes)
    report.text("Published: 99.6% right without noise.")
    header = ["Noise", "Shape", "Networks", "Median error, %", "RMS error, m"]
    report.table(
        "The networks alone: depth / radius / height",
        header,
        sorted(errors, key=lambda row: row[1], reverse=True),
    )
    report.text(
        "Published: errors of 1 to 80 m for spheres and up to 130 m for cylinders without noise, "
        "and RMS errors of 10 to 45 m with noise."
    )
    report.figure("calibration", _calibration_figure(curves))


def _calibration_figure(curves: dict[float, tuple[np.ndarray, np.ndarray]]) -> Any:
    figure = new_figure(4.5, 4.2)
    axes = figure.subplots()
    axes.plot([0.5, 1], [0.5, 1], color=GREY, linewidth=1)
    for (noise, (chance, right)), mark in zip(curves.items(), "os^", strict=True):
        groups = np.array_split(np.argsort(chance), 10)
        points = np.array([[chance[rows].mean(), right[rows].mean()] for rows in groups])
        axes.plot(*points.T, mark, color=BLUE, fillstyle="none", label=f"{noise:.0%} noise")
    axes.set(xlabel="Stated probability", ylabel="Share right")
    axes.legend(frameon=False)
    return figure


def against_the_bound(report: _report.Report, count: int) -> None:
    table = []
    for shape, kind in KINDS.items():
        for noise in NOISES:
            truth, profiles = trial(count, noise)
            rows, sizes = of_shape(shape, truth)
            miss = sizes_of(polished(shape, [profiles[row] for row in rows])) - sizes
            bound = cramer_rao(shape, sizes, noise)
            linear = (bound < 0.2 * sizes).all(axis=1)
            for index, name in enumerate(kind.sizes):
                ratio = miss[:, index] / bound[:, index]
                known = (
                    f"{rms(ratio[linear]):.2f} ({linear.mean():.0%})" if linear.any() else "none"
                )
                median = np.median(np.abs(miss[:, index]))
                table.append(
                    [
                        shape,
                        f"{noise:.0%}",
                        name,
                        rms(miss[:, index]),
                        rms(bound[:, index]),
                        median,
                        f"{rms(ratio):.2f}",
                        known,
                    ]
                )
    header = [
        "Shape",
        "Noise",
        "Size",
        "RMS error, m",
        "RMS bound, m",
        "Median error, m",
        "Error / bound",
        "Where bounds < 20% (share)",
    ]
    report.table(f"After the polish, {count // 2} bodies of each shape", header, table)
    report.text(
        "Error / bound is the RMS of each body's error over its own Cramér–Rao bound. The bound is "
        "linearised, so it holds only where it is small beside the size: the last column."
    )


def coverage(report: _report.Report, count: int) -> None:
    truth, profiles = trial(count, 0.05)
    table = []
    for shape, kind in KINDS.items():
        rows, sizes = of_shape(shape, truth)
        fits = polished(shape, [profiles[row] for row in rows], uncertainty=True)
        low, high = np.array([[fit.ranges[name] for name in kind.sizes] for fit in fits]).T
        held = (np.clip(sizes.T, low, high) == sizes.T).mean(axis=1)
        mixed = np.mean([fit.status != "not_mixed" for fit in fits])
        table.append([shape, " / ".join(f"{share:.0%}" for share in held), f"{mixed:.0%}"])
    header = ["Shape", "Truth within the 5–95% range: depth / radius / height", "Chains mixed"]
    report.table(f"Posterior ranges at 5% noise, {count // 2} bodies of each shape", header, table)


def hidden_size_search(report: _report.Report, examples: int, epochs: int) -> None:
    networks, record = bodies.train("paper", examples=examples, epochs=epochs, search=True)
    best = networks["cylinder"]
    assert best.training is not None
    table = [
        ["-".join(map(str, (4, *hidden, 3))), loss, "chosen" if hidden == best.hidden else ""]
        for hidden, loss in zip(record.settings["searched"], best.training.attempts, strict=True)
    ]
    report.table("The cylinder network's size", ["Layers", "Validation MSE, scaled", ""], table)
    report.text("Published: 4-15-12-3, the best of five sizes. The other four here are our choice.")


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("bodies", options)
    count = 128 if options.quick else 10_000
    report.text(
        f"# Simple bodies on the standard problem\n\nMade by `python -m experiments.bodies`, with "
        f"{count} test profiles at each noise level. Of the shipped networks, `paper` learnt from "
        "2000 profiles without noise, and `best` from 60,000 with it."
    )
    networks_alone(report, count)
    against_the_bound(report, 16 if options.quick else 2000)
    if not options.quick:
        coverage(report, 200)
        hidden_size_search(report, 2000, 300)
    report.processor_time()


if __name__ == "__main__":
    main()
