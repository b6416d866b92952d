"""The features f₁ to f₉ of Grêt and Klingelé (1998) and Olfati, Aghajani and Hajian (2015)."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxinv._errors import InputError
from jaxinv._types import AnyArray
from jaxinv.batch.chunks import map_loops
from jaxinv.bodies._peak import Peak, Stations, fit_peak
from jaxinv.bodies._profile import Batch, Profile, regional_terms, scatter

CHUNK = 64
PerProfile = float | Float[AnyArray, " profiles"]  # `features` gives floats


class Features(NamedTuple):
    """xₚ is the distance from the peak at which the anomaly has fallen to p% of it.

    f₁ to f₅ depend on neither size nor density: f₁ is 1.667 for a sphere, and 1.964 for a
    bottomless thin cylinder.
    """

    f1: PerProfile  # x₅₀ / x₇₅
    f2: PerProfile  # (x₂₅ − x₆₆) / (x₆₆ − x₇₅)
    f3: PerProfile  # x₇₅ / x₅₀
    f4: PerProfile  # (x₅₀ − x₇₅) / (x₂₅ − x₅₀)
    f5: PerProfile  # x₂₅ / x₅₀
    f6: PerProfile  # ∫ g dx over the profile, mGal·m
    f7: PerProfile  # x₅₀, m
    f8: PerProfile  # x₇₅, m
    f9: PerProfile  # the peak, mGal
    centre: PerProfile  # where the peak is, m


def features(profile: Profile, regional: str = "none") -> Features:
    """Measure a profile's anomaly, of either sign, on a smooth symmetric curve through it.

    A `regional` of "constant" or "plane" (a straight line) is fitted with it and taken away.
    """
    if fault := profile.fault():
        raise InputError(f"{profile.name}: {fault}")
    terms = regional_terms(regional)
    peaks = measured(Batch([profile], 0.0, terms), terms)
    peak = jax.tree.map(lambda leaf: leaf[0], peaks)
    if fault := missing_anomaly(profile, peak) or too_short(profile, peak, terms):
        raise InputError(f"{profile.name}: {fault}")
    return Features(*map(float, features_of(peak)))


def features_of(peak: Peak) -> Features:
    x75, x66, x50, x25 = peak.widths.T
    ratios = x50 / x75, (x25 - x66) / (x66 - x75), x75 / x50, (x50 - x75) / (x25 - x50), x25 / x50
    return Features(*ratios, peak.area, x50, x75, peak.height, peak.centre)


def measured(batch: Batch, regional: int) -> Peak:
    """The peak of each profile, in m and mGal."""
    peak = map_loops(_peak_fitter(regional), batch.stations, chunk=CHUNK)
    length, height = batch.length, batch.height
    return Peak(
        centre=batch.middle + length * peak.centre,
        height=height * peak.height,
        widths=length[:, None] * peak.widths,
        area=length * height * peak.area,
        ratio_root=peak.ratio_root,
        noise=height * peak.noise,
        height_error=height * peak.height_error,
    )


@cache
def _peak_fitter(regional: int) -> Callable[[Stations], Peak]:
    return partial(fit_peak, regional=regional)


def missing_anomaly(profile: Profile, peak: Peak) -> str:
    """Why the peak is no anomaly, or an empty string."""
    if not all(np.isfinite(leaf).all() for leaf in peak):
        return "no peak can be fitted to the anomaly"
    weak = abs(peak.height) < np.clip(4 * peak.height_error, 2 * peak.noise, 6 * peak.noise)
    # Misfit from neighbouring anomalies is not noise, and is reported with the fit.
    if weak and abs(peak.height) < 8 * scatter(profile):
        return f"no peak stands clear of the scatter of {peak.noise:.2g} mGal"
    inside = profile.x[0] <= peak.centre <= profile.x[-1]
    if inside and np.sum(np.abs(profile.x - peak.centre) < peak.widths[3]) < 3:
        return f"the peak at {peak.centre:.6g} m is seen by fewer than three stations"
    return ""


def too_short(profile: Profile, peak: Peak, regional: int) -> str:
    """Why the profile does not hold every width, or an empty string."""
    offsets = profile.x[[0, -1]] - peak.centre
    if np.abs(offsets).max() < peak.widths[3]:
        hint = "" if regional else ", or give --regional plane if it sits on a background"
        return (
            "the profile is too short: the anomaly does not fall to 25% of its peak on "
            f"either side. Extend it{hint}; --shape fits a given body even so"
        )
    if max(offsets[0], -offsets[1]) > 0.25 * peak.widths[2]:
        return "the peak lies beyond the end of the profile; if it is a step, give --shape fault"
    return ""
