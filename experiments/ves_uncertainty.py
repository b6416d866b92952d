"""How often the 90% ranges of a four-layer sounding hold the truth, and what equivalence does."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxinv
from experiments import _report
from jaxinv import LayeredEarth, ves
from jaxinv.ves import synthetic as standard

_NAMES = ["ρ₁", "ρ₂", "ρ₃", "ρ₄", "h₁", "h₂", "h₃", "z₂", "z₃"]
_ERROR = 0.03


def under_the_standard_prior(survey: ves.Survey, rhoa: np.ndarray) -> jaxinv.Posterior:
    """Four layers for each curve, sampled under the very prior that the problem is drawn from."""
    thickness = dict(enumerate(standard.THICKNESS_RANGES, start=1))
    within = ves.Layers(4, resistivity=standard.RESISTIVITY_RANGE, thickness=thickness)
    best = ves.invert(survey, rhoa, _ERROR, method=within).earth
    lower, upper = (
        LayeredEarth([rho] * 4, h)
        for rho, h in zip(
            standard.RESISTIVITY_RANGE, np.transpose(standard.THICKNESS_RANGES), strict=True
        )
    )

    def forward(earth: LayeredEarth) -> Array:
        # NaN cuts a model out of the prior.
        steps = jnp.abs(jnp.diff(jnp.log(earth.resistivity)))
        distinct = jnp.all(steps >= np.log(standard.LEAST_CONTRAST))
        return jnp.log(ves.forward(survey, earth)) + jnp.where(distinct, 0, jnp.nan)

    def posterior(curve: tuple[Array, LayeredEarth]) -> jaxinv.Posterior:
        problem = jaxinv.Problem(forward, curve[0], _ERROR, lower, upper, log=True)
        return jaxinv.sample(problem, curve[1], key=jax.random.key(0))

    return jax.device_get(jax.lax.map(posterior, (np.log(rhoa), best)))


def main(argv: Sequence[str] | None = None) -> None:
    options = _report.parser(__doc__).parse_args(argv)
    report = _report.start("ves_uncertainty", options)
    count = 3 if options.quick else 500
    report.text(f"# Posterior ranges\n\n{count} curves of the standard problem, with 3% noise.")
    survey, earths = standard.standard_survey(), standard.standard_earths(count, seed=300)
    rhoa = standard.with_noise(ves.forward(survey, earths), _ERROR, seed=301)
    posterior = under_the_standard_prior(survey, rhoa)
    found = np.moveaxis(np.quantile(_quantities(posterior.draws), [0.05, 0.95], axis=1), 0, -1)
    unmixed = posterior.status == jaxinv.Status.NOT_MIXED
    rows = [_row("The problem's", found, earths, posterior.effective_samples, unmixed)]
    if not options.quick:
        result = ves.invert(survey, rhoa, _ERROR, method=ves.Layers(4), uncertainty=True)
        ranges: Any = result.uncertainty
        found = np.hstack([ranges.resistivity, ranges.thickness, ranges.depth[:, 1:]])
        unmixed = result.status == "not_mixed"
        rows.append(_row("Default", found, earths, ranges.effective_samples, unmixed))
    header = ["Prior", *_NAMES, "Median effective samples", "Not mixed"]
    report.table(
        "Share of 90% ranges that hold the truth, % (z: depth of a layer's base)", header, rows
    )
    if not options.quick:
        _equivalence(report, survey)
    report.processor_time()


def _quantities(earths: LayeredEarth) -> np.ndarray:
    return np.concatenate([earths.resistivity, earths.thickness, earths.top[..., 2:]], axis=-1)


def _row(name: str, ranges: Any, earths: LayeredEarth, samples: Any, unmixed: Any) -> list[Any]:
    """`ranges` are the 5% and 95% points of `_quantities`, (curves, 9, 2)."""
    true = _quantities(earths)
    held = np.mean((ranges[..., 0] <= true) & (true <= ranges[..., 1]), axis=0)
    return [name, *(f"{100 * share:.1f}" for share in held), np.median(samples), np.sum(unmixed)]


def _equivalence(report: _report.Report, survey: ves.Survey) -> None:
    earth = LayeredEarth([50, 500, 20], [5, 10])
    rhoa = standard.with_noise(ves.forward(survey, earth), 0.01, seed=2014)
    result = ves.invert(survey, rhoa, 0.01, method=ves.Layers(3), uncertainty=True)
    ranges: Any = result.uncertainty
    rho, h = earth.resistivity[1], earth.thickness[1]
    rows = [
        [name, float(value), *found[1], found[1, 1] / found[1, 0]]
        for name, value, found in (
            ("ρ₂", rho, ranges.resistivity),
            ("h₂", h, ranges.thickness),
            ("ρ₂h₂", rho * h, ranges.transverse_resistance),
        )
    ]
    report.table(
        "A resistive middle layer, 1% noise, default prior",
        ["", "True", "5%", "95%", "Ratio"],
        rows,
    )
    report.figure("equivalence", ves.plot(result))


if __name__ == "__main__":
    main()
