"""What an inversion for a simple body returns."""

from jaxtyping import Bool, Float

from jaxinv._types import AnyArray
from jaxinv.bodies._features import Features
from jaxinv.bodies._profile import Profile
from jaxinv.bodies._shapes import Body
from jaxinv.core.result import Described


class Fit(Described):
    """One body, and how well it explains a profile.

    Attributes:
        body: A `Sphere`, `Cylinder` and so on. `body.depth_to` is "centre" or "top".
        probability: Of this shape against the other, by the classifier; NaN if it was forced.
        predicted: mGal at the profile's stations, with the regional.
        regional: That part of `predicted`.
        chi2: The mean squared residual over the errors; 1 is a fit to within them.
        rms: The root-mean-square residual in mGal.
        standard_error: m, linearised, by the name of each length; empty with no polish.
        covariance: m², of those lengths in that order; None with no polish.
        error_scale: The factor on the errors behind `standard_error` and `ranges`.
        status: The verdict, such as "converged" or "ambiguous".
        flags: What a careful user would want to know, such as "on_bound;assumed_errors".
        note: What else a user should know, or "".
        ranges: m, the 5% and 95% points of the posterior by name, if it was sampled.
        samples: m, some posterior draws by name.
        rhat: The worst R-hat of any parameter. Near 1, the sampler's rounds or chains agree.
        effective_samples: How many independent draws they are worth, for the worst parameter.
    """

    body: Body
    probability: float
    predicted: Float[AnyArray, " stations"]
    regional: Float[AnyArray, " stations"]
    chi2: float
    rms: float
    standard_error: dict[str, float]
    covariance: Float[AnyArray, "lengths lengths"] | None
    error_scale: float
    status: str
    note: str
    ranges: dict[str, Float[AnyArray, "2"]] | None = None
    samples: dict[str, Float[AnyArray, " draws"]] | None = None
    rhat: float | None = None
    effective_samples: float | None = None
    flags: str = ""


class Result(Described):
    """The answer for one profile. `body`, `predicted`, `chi2` and `flags` are its first fit's.

    Attributes:
        profile: What was inverted, in order of x.
        density: The contrast in kg/m³.
        error: mGal at each station: the profile's own, or else its scatter.
        fits: One `Fit`; two, the likelier first, if the data cannot decide; none after a failure.
        features: f₁ to f₉, or None where they could not be measured.
        status: That of the first fit, or "failed".
        note: That of the first fit, or why there is none.
        outliers: The stations that were left out of the fit: excluded, or far off the rest.
    """

    profile: Profile
    density: float
    error: Float[AnyArray, " stations"]
    fits: tuple[Fit, ...]
    features: Features | None
    status: str
    note: str
    outliers: Bool[AnyArray, " stations"] | None = None

    @property
    def body(self) -> Body | None:
        return self.fits[0].body if self.fits else None

    @property
    def model(self) -> Body | None:
        """`body`, by the name that every method's result has."""
        return self.body

    @property
    def flags(self) -> str:
        return self.fits[0].flags if self.fits else ""

    @property
    def predicted(self) -> Float[AnyArray, " stations"]:
        return self.fits[0].predicted if self.fits else self.profile.gravity * float("nan")

    @property
    def chi2(self) -> float:
        return self.fits[0].chi2 if self.fits else float("nan")
