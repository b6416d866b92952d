"""A problem: a pure function, and the data that it is to explain."""

import copy
from collections.abc import Callable
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import ArrayLike, Float, PyTree

from jaxinv._checks import check_choice
from jaxinv._errors import InputError
from jaxinv._numerics import default_float, is_known, on_host
from jaxinv.core import trees
from jaxinv.core.losses import LOSSES
from jaxinv.core.trees import Function, as_arrays, broadcast, first_fault, flatten, unflatten

_ARRAYS = ("observed", "error", "lower", "upper", "start", "reference", "offsets")


class Problem(eqx.Module):
    """What to find: a model whose `forward(model)` explains `observed`.

    Args:
        forward: Any JAX function. The model and the data are any pytrees of arrays, so a joint
            inversion returns two things. Data may be complex.
        observed: The data, in the structure that `forward` returns. NaN masks a datum.
        error: Their standard deviations. One value may stand for an array or a whole branch.
        lower, upper: Bounds on the model, which broadcast likewise. Equal bounds fix a value.
        start: The model to start from when `solve` is given none. Default: between the bounds.
        log: Work on the logarithms of the model, or of the parts where a pytree holds True.
            Steps, roughness, searches and the prior are then all in those logarithms.
        misfit: "squares", or a robust loss: "huber", or "student" for gross errors.
        reference: Smooth solvers measure the roughness of the departure from this model.
        offsets: Patterns in the data whose sizes are unknown, such as a zero level or a trend,
            along a leading axis. Their best sum is added to every prediction.
        jacobian: Takes the place of automatic differentiation. It gives `forward(model)` and the
            matrix (data, parameters), for the leaves of each flattened and laid end to end.
    """

    observed: PyTree
    error: PyTree
    lower: PyTree
    upper: PyTree
    start: PyTree
    reference: PyTree
    offsets: PyTree
    misfit: str = eqx.field(static=True)
    _log: Any = eqx.field(static=True, repr=False)
    _forward: Function | None = eqx.field(repr=False)
    _jacobian: Function | None = eqx.field(repr=False)

    # The rest of this class is what a method's own problem may override. Solvers see a model as
    # one vector of coordinates, and data as one vector too.
    _linear: ClassVar[bool] = False
    _costly: ClassVar[bool] = False  # whether a step is long enough to be run from the host
    _offset_deviation: ClassVar[float | None] = None  # of a Gaussian prior on the offsets' sizes

    def __init__(
        self,
        forward: Callable[[PyTree], PyTree] | None,
        observed: PyTree[Float[ArrayLike, "..."]],
        error: PyTree[Float[ArrayLike, "..."]],
        lower: PyTree[Float[ArrayLike, "..."]] = None,
        upper: PyTree[Float[ArrayLike, "..."]] = None,
        *,
        start: PyTree[Float[ArrayLike, "..."]] = None,
        log: PyTree[bool] = False,
        misfit: str = "squares",
        reference: PyTree[Float[ArrayLike, "..."]] = None,
        offsets: PyTree[Float[ArrayLike, "offsets ..."]] = None,
        jacobian: Callable[[PyTree], tuple[PyTree, Float[Array, "data parameters"]]] | None = None,
    ) -> None:
        if type(self) is Problem and not callable(forward):
            raise InputError(f"a problem takes its forward function first, not {forward!r}")
        given = observed, error, lower, upper, start, reference, offsets
        for name, value in zip(_ARRAYS, given, strict=True):
            setattr(self, name, as_arrays(name, value))
        self.misfit = misfit
        choices, structure = jax.tree.flatten(log)
        self._log = structure, tuple(map(bool, choices))
        self._forward = None if forward is None else Function.of(forward)
        self._jacobian = None if jacobian is None else Function.of(jacobian)
        self._check_data()

    @property
    def forward(self) -> Callable[[PyTree], PyTree]:
        """The function from a model to its data, without any offsets."""
        return lambda model: self._physics(model)  # jit refuses a method of what holds arrays

    def replace(self, **changes: Any) -> Self:
        """A copy with other arrays or another `misfit`, such as `replace(observed=noisy)`."""
        for name in changes:
            check_choice("what is replaced", name, (*_ARRAYS, "misfit"))
        problem = self._with(
            **{k: v if k == "misfit" else as_arrays(k, v) for k, v in changes.items()}
        )
        problem._check_data()
        return problem

    def _with(self, **fields: Any) -> Self:
        problem = copy.copy(self)
        vars(problem).update(fields)
        return problem

    def _check_data(self) -> None:
        check_choice("misfit", self.misfit, tuple(LOSSES))
        if self.error is None or not sum(map(np.size, jax.tree.leaves(self.observed))):
            raise InputError("a problem needs observed data, and their standard deviation")
        error = broadcast("error", self.error, self.observed)
        if not is_known((self.observed, error)):
            return
        observed, error = on_host((self.observed, error))
        if (place := first_fault(jax.tree.map(np.isinf, observed))) is not None:
            raise InputError(f"observed{place} is infinite; NaN masks a datum")
        wrong = jax.tree.map(lambda d, e: ~np.isnan(d) & ~((e > 0) & (e < np.inf)), observed, error)
        if (place := first_fault(wrong)) is not None:
            raise InputError(f"error{place} must be positive and finite")
        if np.isnan(flatten(observed)).all():
            raise InputError("every datum is NaN, so there is nothing to fit")

    def _ready(self, start: PyTree) -> Self:
        """The problem with a checked start, which sets the structure and precision of models."""
        start = self.start if start is None else as_arrays("the start", start)
        start = self._middle() if start is None else start
        leaves = jax.tree.leaves(start)
        if not sum(map(np.size, leaves)) or any(map(jnp.iscomplexobj, leaves)):
            raise InputError(f"a model holds real numbers, but the start is {trees.shapes(start)}")
        dtype = np.float32 if all(leaf.dtype == np.float32 for leaf in leaves) else default_float()
        start = jax.tree.map(lambda a: a if a.dtype == dtype else a.astype(dtype), start)
        if self._forward is None and not trees.alike(start, self.start):
            raise InputError(
                f"this problem's model is {trees.shapes(self.start)}, not {trees.shapes(start)}"
            )
        if is_known(start):
            wrong = jax.tree.map(lambda leaf: ~np.isfinite(leaf), on_host(start))
            if (place := first_fault(wrong)) is not None:
                raise InputError(f"the start must be finite, but start{place} is NaN or infinite")
        problem = self._with(start=start)
        if self._forward is None:
            return problem
        problem._check_bounds()
        try:
            forward, jacobian = (f and f.traced(start) for f in (self._forward, self._jacobian))
        except (TypeError, ValueError, LookupError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"forward cannot be traced for a model that is {trees.shapes(start)}: {cause}"
            ) from error
        return problem._with(_forward=forward, _jacobian=jacobian)

    def _middle(self) -> PyTree:
        if self.lower is None or self.upper is None:
            raise InputError("give a start, or both lower and upper bounds to start between")
        like = max(self.lower, self.upper, key=lambda bound: flatten(bound).size)
        problem = self._with(start=like)
        problem._check_bounds()
        if problem._unbounded() is not None:
            raise InputError("give a start, or finite bounds on every value to start between")
        lower, upper = problem._bounds()
        return problem._model((lower + upper) / 2)

    def _check_bounds(self) -> None:
        known = *self._limits(), self.start, self._in_logs()
        if not is_known(known):
            return
        faults = {
            "the bounds must be in order, and not NaN": lambda low, high, *_: ~(low <= high),
            "under log, the start and the bounds must be positive": (
                lambda low, high, start, log: (
                    log & ((np.minimum(start, high) <= 0) | _negative(low))
                )
            ),
        }
        for rule, broken in faults.items():
            if (place := first_fault(jax.tree.map(broken, *on_host(known)))) is not None:
                raise InputError(f"{rule}: see model{place}")

    def _unbounded(self) -> str | None:
        """A part of the model that lacks a finite bound, as far as that can be seen."""
        if self.lower is None or self.upper is None:
            return "the model"
        if self._forward is None:  # a method's own bounds are finite
            return None
        if not is_known(known := (*self._limits(), self._in_logs())):
            return None
        place = first_fault(
            jax.tree.map(
                lambda low, high, log: ~np.isfinite(high - low) | (log & (low <= 0)),
                *on_host(known),
            )
        )
        return None if place is None else f"model{place}"

    def _limits(self) -> tuple[PyTree, PyTree]:
        return (
            broadcast("lower", self.lower, self.start, -np.inf),
            broadcast("upper", self.upper, self.start, np.inf),
        )

    def _in_logs(self) -> PyTree:
        return broadcast("log", jax.tree.unflatten(*self._log), self.start, False)

    def _physics(self, model: PyTree) -> PyTree:
        assert self._forward is not None
        return self._forward(model)

    def _coordinates(self, model: PyTree) -> Array:
        def of(leaf: Any, log: np.ndarray) -> Any:
            return jnp.log(jnp.maximum(leaf, 0)) if log.any() else leaf

        return jnp.asarray(flatten(jax.tree.map(of, model, self._in_logs())))

    def _model(self, coordinates: Array) -> PyTree:
        parts = unflatten(coordinates, self.start)
        return jax.tree.map(lambda a, log: jnp.exp(a) if log.any() else a, parts, self._in_logs())

    def _bounds(self) -> tuple[Array, Array]:
        lower, upper = self._limits()
        return self._coordinates(lower), self._coordinates(upper)

    def _logarithms(self) -> Any:
        """Which coordinates are logarithms, so that a step of a few is a long one."""
        return flatten(self._in_logs())

    def _starts(self, count: int, key: Array | None) -> Array:
        """Coordinates to start searches from: the start, and a Latin hypercube of others."""
        first = self._coordinates(self.start)
        shape, key = (count, len(first)), jax.random.key(0) if key is None else key
        cells, within = jax.random.uniform(key, (2, *shape), first.dtype)
        unit = (jnp.argsort(cells, axis=0).astype(first.dtype) + within) / count
        lower, upper = (bound.astype(first.dtype) for bound in self._bounds())
        return (lower + unit * (upper - lower)).at[0].set(first)

    def _predict(self, coordinates: Array) -> Array:
        return self._flat(self._physics(self._model(coordinates)))

    def _float32_will_do(self) -> bool:
        """Whether, with every array rounded to float32, it still tells good models from bad."""
        return False

    def _predict_roughly(self, coordinates: Array) -> Array:
        """A quicker prediction, which is good enough to rank a population by."""
        return self._predict(coordinates)

    @property
    def _has_slopes(self) -> bool:
        return self._jacobian is not None or type(self)._slopes is not Problem._slopes

    def _slopes(self, coordinates: Array) -> tuple[Array, Array]:
        """The prediction and its Jacobian (data, coordinates), by a way faster than autodiff."""
        assert self._jacobian is not None
        model = self._model(coordinates)
        predicted, matrix = self._jacobian(model)
        predicted = self._flat(predicted)
        if np.shape(matrix) != (wanted := (len(predicted), len(coordinates))):
            raise InputError(f"jacobian gives a matrix of shape {np.shape(matrix)}, not {wanted}")
        return predicted, matrix * jnp.where(self._logarithms(), flatten(model), 1)

    def _condensed(self, coordinates: Array, data: Array, weights: Array) -> Any:
        """The prediction, and the weighted residuals and Jacobian in fewer, orthonormal mixtures.

        None if the problem knows of none that hold the Jacobian.
        """
        return None

    def _background(self, reference: Array) -> Array:
        """The prediction at the reference, which a linear problem may have at hand."""
        return self._predict(reference)

    def _times(self, change: Array) -> Array:
        """Likewise the product with the Jacobian at the start."""
        return jax.jvp(self._predict, (self._coordinates(self.start),), (change,))[1]

    def _transpose(self, data: Array) -> Array:
        """The same with its transpose."""
        return jax.vjp(self._predict, self._coordinates(self.start))[1](data)[0]

    def _square_root(self, system: Any) -> Any:
        """For a linear problem, a small operator with the same A Aᵀ as `system`, if that pays."""
        return None

    def _respond(self, model: PyTree) -> tuple[PyTree, Any]:
        """The accurate prediction that is judged, and anything else that comes with it."""
        return self._physics(model), None

    def _flat(self, predicted: PyTree) -> Array:
        if not trees.alike(predicted, self.observed):
            raise InputError(
                f"forward gives {trees.shapes(predicted)}, but observed is "
                f"{trees.shapes(self.observed)}; they must match, in being real or complex too"
            )
        return jnp.asarray(flatten(predicted))

    def _roughness(self) -> Any:
        """What smooth solvers penalise unless told otherwise; None for their own default."""
        return None

    def _prior_deviation(self) -> Array | None:
        """Of a Gaussian prior on each coordinate, about the reference."""
        return None

    def _prior(self, coordinates: Array, reference: Array) -> Array | None:
        """A residual for each coordinate, which depends on that one alone."""
        deviation = self._prior_deviation()
        return None if deviation is None else (coordinates - reference) / deviation

    def _order(self) -> Any:
        """An index that lists the data with neighbours in turn."""
        return slice(None)

    def _places(self) -> Any:
        """Where in space each datum lies, if they are so many that preconditioning pays."""
        return None

    def _freedom(self, count: Array) -> Array:
        """The degrees of freedom by which a misfit is judged; fewer under estimated errors."""
        return count

    def _flags(self, model: PyTree) -> Any:
        """The checks of a method's own physics, as a sum of flags."""
        return 0


def _negative(bound: np.ndarray) -> np.ndarray:
    return (bound < 0) & (bound > -np.inf)
