"""How far the core can be trusted: hard regressions, posterior coverage and false alarms."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize

import jaxinv
from experiments import _report
from jaxinv import bodies, solvers, ves
from jaxinv.ves.synthetic import standard_earths, standard_survey, with_noise

TIMES = np.linspace(0, 4, 25)


def decay(model: Any) -> jax.Array:
    return model[0] * jnp.exp(-model[1] * TIMES) + model[2]


def pulse(model: Any) -> jax.Array:
    return model[2] * jnp.exp(-(((TIMES - model[0]) / model[1]) ** 2))


def two_tones(model: Any) -> jax.Array:
    return jnp.sin(model[0] * TIMES + model[1]) + model[2] * jnp.cos(model[3] * TIMES)


# Forward function, lower and upper bounds, and error. The sampler was tuned on soundings alone.
UNTUNED = {
    "A decay, over seven orders": (decay, [1e5, 0.05, 0], [1e7, 8, 1e6], 4e5),
    "A pulse, often unseen": (pulse, [-1, 0.05, 0], [5, 2, 3], 0.3),
    "Two tones, with many minima": (two_tones, [0.5, -3, 0, 0.5], [8, 3, 1, 8], 0.4),
}


def main(argv: Sequence[str] | None = None) -> None:
    flags = _report.parser(__doc__)
    flags.add_argument("--nist", type=Path, help="a folder of NIST's nonlinear regression files")
    options = flags.parse_args(argv)
    report = _report.start("core", options)
    report.text("# The core's reliability")
    if options.nist:
        regressions(report, sorted(options.nist.glob("*.dat")))
    count, problems = (4, list(UNTUNED)[:1]) if options.quick else (400, list(UNTUNED))
    report.table(
        f"Share of 90% ranges that hold the truth, of {count} drawn from the prior",
        ["Problem", "For each parameter, %", "Not mixed"],
        [
            (name, ", ".join(f"{100 * share:.1f}" for share in shares), unmixed)
            for name in problems
            for shares, unmixed in [coverage(*UNTUNED[name], count)]
        ],
    )
    false_alarms(report, 8 if options.quick else 10_000)
    report.processor_time()


def coverage(
    forward: Callable[[Any], jax.Array], lower: Any, upper: Any, error: float, count: int
) -> tuple[np.ndarray, int]:
    """For each parameter, and the number of posteriors whose chains did not mix."""
    random = np.random.default_rng(1)
    truths = random.uniform(lower, upper, (count, len(lower)))
    data = jax.vmap(forward)(truths) + error * random.normal(size=(count, len(TIMES)))

    def ranks(item: tuple[Any, Any, Any]) -> tuple[jax.Array, jax.Array]:
        truth, observed, key = item
        problem = jaxinv.Problem(forward, observed, error, lower, upper)
        best = jaxinv.solve(problem, solvers.LeastSquares(starts=4)).model
        posterior = jaxinv.sample(problem, best, key=key)
        return jnp.mean(posterior.draws < truth, axis=0), posterior.status

    below, status = jax.lax.map(ranks, (truths, data, jax.random.split(jax.random.key(0), count)))
    return np.mean(np.abs(below - 0.5) <= 0.45, axis=0), int(
        np.sum(status == jaxinv.Status.NOT_MIXED)
    )


def regressions(report: _report.Report, files: Sequence[Path]) -> None:
    """NIST's Statistical Reference Datasets, each from both of its starts, with no errors given."""
    ours: list[Any] = []
    theirs: list[Any] = []
    for file in files:
        form, y, table, least = _read_nist(file)
        problem = jaxinv.Problem(form, y, 1.0)
        for start in table[:, :2].T:
            found = jaxinv.solve(problem, solvers.LeastSquares(), start)
            with np.errstate(all="ignore"):
                peer = optimize.least_squares(
                    lambda b, form=form, y=y: form(b, np) - y,
                    start,
                    xtol=1e-15,
                    ftol=1e-15,
                    gtol=1e-15,
                    max_nfev=10_000,
                )
            for rows, model, misfit in (
                (ours, found.model, found.chi2 * len(y)),
                (theirs, peer.x, 2 * peer.cost),
            ):
                digits = -np.log10(np.abs(model / table[:, 2] - 1).max())
                rows.append((misfit <= least * (1 + 1e-4) + 1e-20, digits))
    report.table(
        f"NIST's {len(files)} nonlinear regressions, from two starts each",
        ["Solver", "Reach the certified minimum", "Median digits of the worst parameter"],
        [
            (
                name,
                f"{sum(row[0] for row in rows)} of {len(rows)}",
                np.median([row[1] for row in rows]),
            )
            for name, rows in (("LeastSquares()", ours), ("SciPy, tolerances of 1e-15", theirs))
        ],
    )


def _read_nist(file: Path) -> tuple[Callable[..., Any], np.ndarray, np.ndarray, float]:
    """The model, the data, a row of (start, start, certified, deviation) for each parameter, and
    the certified sum of squares."""
    text = file.read_text()
    (response, formula), *_ = re.findall(r"^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text, re.S | re.M)
    formula = " ".join(formula.replace("[", "(").replace("]", ")").split())
    if re.sub(r"exp|cos|sin|arctan|pi|[bx]\d*|[\d.+*/() -]", "", formula):
        raise SystemExit(f"{file}: {formula} is not plain arithmetic")
    table = np.loadtxt(re.findall(r"^\s*b\d+\s*=(.*)$", text, re.M))
    y, *x = np.loadtxt(text[text.rindex("Data:") :].splitlines()[1:], unpack=True)

    def form(b: Any, xp: Any = jnp) -> Any:
        names = {name: getattr(xp, name) for name in ("exp", "cos", "sin", "arctan", "pi")}
        names |= {f"b{number}": b[number - 1] for number in range(1, len(b) + 1)}
        return eval(formula, names | {"x": x[0], "x1": x[0], "x2": x[-1]})

    least = float(re.findall(r"Residual Sum of Squares:\s*(\S+)", text)[0])
    return form, y if response == "y" else np.log(y), table, least


def false_alarms(report: _report.Report, count: int) -> None:
    """On data whose models are of the kind sought, and whose errors are stated rightly."""
    survey = standard_survey()
    rhoa = with_noise(ves.forward(survey, standard_earths(count, seed=400)), 0.03, seed=401)
    verdicts = {}
    for name, method in (
        ("Soundings, Occam", ves.Occam()),
        ("Soundings, four layers", ves.Layers(4)),
    ):
        result = ves.invert(survey, rhoa, 0.03, method=method)
        verdicts[name] = result.status, result.flags
    random, x = np.random.default_rng(402), np.linspace(-5000, 5000, 61)
    depth = random.uniform(500, 1500, count // 5)
    clean = bodies.forward(
        x, bodies.Sphere(depth, depth * random.uniform(0.2, 0.8, len(depth))), -300
    )
    errors = 0.02 * np.abs(clean).max(axis=1, keepdims=True)
    noisy = np.asarray(clean + errors * random.normal(size=clean.shape))
    found = bodies.invert(
        list(map(bodies.Profile, [x] * len(noisy), noisy, errors)), -300, shape="sphere"
    )
    verdicts["Spheres"] = [r.status for r in found], [r.flags for r in found]
    codes = ["target_not_reached", "max_steps", "doubtful", "patterned_residuals", "on_bound"]
    rows = []
    for name, (statuses, flags) in verdicts.items():
        words = [f"{status};{own}" for status, own in zip(statuses, flags, strict=True)]
        rows.append([name, len(words), *(sum(code in each for each in words) for code in codes)])
    report.table("Alarms on sound data", ["Inversion", "Cases", *codes], rows)


if __name__ == "__main__":
    main()
