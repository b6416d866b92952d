"""The simple bodies. Lengths are in m, `x` is along the profile and depth is positive down."""

import dataclasses
from typing import TYPE_CHECKING, Any, ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxinv._checks import model_values
from jaxinv._errors import InputError
from jaxinv._numerics import is_known
from jaxinv._types import AnyArray

PerBody = Float[AnyArray, "*batch"] | float


class Body(eqx.Module):
    """What the shapes share. `sizes` names a shape's lengths, the depth first.

    A length may be an array, which makes a batch of bodies.
    """

    shape: ClassVar[str]
    sizes: ClassVar[tuple[str, ...]]
    depth_to: ClassVar[str]

    def __post_init__(self) -> None:
        for name in (field.name for field in dataclasses.fields(self)):
            setattr(self, name, _checked(self, name))

    if TYPE_CHECKING:  # each shape has lengths of its own

        def __getattr__(self, name: str) -> Any: ...


def _checked(body: Body, name: str) -> Any:
    """A field as floats, since whole numbers have no derivative."""
    what = f"a {body.shape}'s {name}"
    value = model_values(what, getattr(body, name))
    if not is_known(value):
        return value
    host = np.asarray(value)
    if name == "side":
        rule, sound = "1 or -1", np.abs(host) == 1
    elif name in body.sizes:
        rule, sound = "positive and finite", np.isfinite(host) & (host > 0)
    else:
        rule, sound = "finite", np.isfinite(host)
    if not sound.all():
        raise InputError(f"{what} must be {rule}, not {host[~sound][0]:g}")
    return float(value) if isinstance(value, np.ndarray) and not value.ndim else value


class Sphere(Body):
    """A sphere with its centre at `depth` under `x`. It attracts as a point mass does."""

    depth: PerBody
    radius: PerBody
    x: PerBody = 0.0

    shape, sizes, depth_to = "sphere", ("depth", "radius"), "centre"


class Cylinder(Body):
    """A vertical cylinder from `depth` down to `depth + height`, with its axis at `x`."""

    depth: PerBody
    radius: PerBody
    height: PerBody
    x: PerBody = 0.0

    shape, sizes, depth_to = "cylinder", ("depth", "radius", "height"), "top"


class ThinCylinder(Body):
    """A `Cylinder` with its mass on its axis, which is close when radius ≪ depth."""

    depth: PerBody
    radius: PerBody
    height: PerBody
    x: PerBody = 0.0

    shape, sizes, depth_to = "thin-cylinder", ("depth", "radius", "height"), "top"


class HorizontalCylinder(Body):
    """An endless cylinder square to the profile, with its axis at `depth` under `x`."""

    depth: PerBody
    radius: PerBody
    x: PerBody = 0.0

    shape, sizes, depth_to = "horizontal-cylinder", ("depth", "radius"), "centre"


class Dyke(Body):
    """An endless vertical prism square to the profile, from `depth` down to `depth + height`.

    `width` is its full width, centred on `x`.
    """

    depth: PerBody
    width: PerBody
    height: PerBody
    x: PerBody = 0.0

    shape, sizes, depth_to = "dyke", ("depth", "width", "height"), "top"


class Fault(Body):
    """A slab from `depth` down to `depth + height`, cut off by a vertical face at `x`.

    It runs on for ever towards greater x if `side` is 1, and towards smaller x if it is -1.
    """

    depth: PerBody
    height: PerBody
    x: PerBody = 0.0
    side: PerBody = 1

    shape, sizes, depth_to = "fault", ("depth", "height"), "top"


SHAPES: dict[str, Any] = {
    kind.shape: kind for kind in (Sphere, Cylinder, ThinCylinder, HorizontalCylinder, Dyke, Fault)
}


def shape_named(name: str) -> Any:
    spelled = name.lower().replace("_", "-").replace(" ", "-")
    spelled = {"dike": "dyke", "vertical-cylinder": "cylinder"}.get(spelled, spelled)
    if spelled not in SHAPES:
        raise InputError(f"there is no shape {name!r}; the shapes are {', '.join(SHAPES)}")
    return SHAPES[spelled]
