"""jaxinv's sounding algorithms in plain NumPy, vectorised over soundings, to show what JAX buys.

The filter matrix, the choice of weight and the race of starts are the same. Occam's first guess,
masks, bounds from users and the handling of targets out of reach are left out.
"""

import numpy as np

from jaxinv.ves.synthetic import standard_filter

ERROR = 0.03


class Plain:
    """For the standard survey."""

    def __init__(self) -> None:
        self.wavenumbers, self.weights = standard_filter()

    def forward(self, resistivity: np.ndarray, thickness: np.ndarray) -> np.ndarray:
        transform = resistivity[:, -1:]
        for layer in reversed(range(thickness.shape[1])):
            rho, tanh = (
                resistivity[:, layer, None],
                np.tanh(self.wavenumbers * thickness[:, layer, None]),
            )
            transform = rho * (transform + rho * tanh) / (rho + transform * tanh)
        return transform @ self.weights.T

    def linearise(
        self, rhoa: np.ndarray, resistivity: np.ndarray, thickness: np.ndarray, free: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        layers = resistivity.shape[1]
        slopes = np.empty((2 * layers - 1 if free else layers, len(rhoa), len(self.wavenumbers)))
        transform, through = resistivity[:, -1:], []
        slopes[layers - 1] = transform
        for layer in reversed(range(layers - 1)):
            rho, argument = (
                resistivity[:, layer, None],
                self.wavenumbers * thickness[:, layer, None],
            )
            tanh = np.tanh(argument)
            divisor = rho + transform * tanh
            through.append((rho / divisor) ** 2 * (1 - tanh**2))
            if free:
                slopes[layers + layer] = argument * through[-1] * (rho - transform**2 / rho)
            below, transform = transform, rho * (transform + rho * tanh) / divisor
            slopes[layer] = transform - below * through[-1]
        chain = np.cumprod(through[::-1], axis=0)
        slopes[1:layers] *= chain
        if free:
            slopes[layers + 1 :] *= chain[:-1]
        predicted = transform @ self.weights.T
        jacobian = (slopes @ self.weights.T / (ERROR * predicted)).transpose(1, 2, 0)
        return np.log(predicted / rhoa) / ERROR, jacobian

    def occam(self, rhoa: np.ndarray, thickness: np.ndarray) -> np.ndarray:
        size, count = rhoa.shape
        basis = np.linalg.pinv(np.diff(np.eye(len(thickness) + 1), axis=0))
        model = np.log(rhoa).mean(axis=1, keepdims=True) + np.zeros(len(basis))
        candidate, weight, chi2 = model.copy(), np.zeros(size), np.full(size, np.inf)
        live = np.arange(size)
        for step in range(30):
            residual, jacobian = self.linearise(
                rhoa[live], np.exp(candidate[live]), thickness[None], False
            )
            misfit = np.mean(residual**2, axis=1)
            old, new = (np.sum(np.diff(m[live]) ** 2, axis=1) for m in (model, candidate))
            accepted = (
                count * (chi2[live] - misfit) + weight[live] * (old - new) >= -1e-4 * count * misfit
            )
            done = accepted & (abs(misfit - 1) < 0.03) & (abs(new - old) <= 0.03 * new)
            model[live[accepted]], chi2[live[accepted]] = (
                candidate[live[accepted]],
                misfit[accepted],
            )
            candidate[live] = model[live] + 0.4 * (candidate[live] - model[live])
            going = accepted & ~done
            rows, live = live[going], live[~done]
            jacobian, flat = jacobian[going], jacobian[going].sum(axis=2, keepdims=True)
            system = np.dstack(
                [jacobian @ basis, jacobian @ model[rows, :, None] - residual[going, :, None]]
            )
            shares = flat.mT @ system / (flat.mT @ flat)
            system -= flat * shares
            goal = np.maximum(1, 0.1 * chi2[rows])
            guess = (
                weight[rows] * np.minimum(goal / chi2[rows], 1)
                if step
                else np.sum(system[..., :-1] ** 2, (1, 2)) / count
            )
            z, weight[rows] = _solve(
                system, count * goal, guess, weight[rows] / 10 if step else guess / 100
            )
            move = (shares[..., -1:] - shares[..., :-1] @ z + basis @ z)[..., 0] - model[rows]
            candidate[rows] = model[rows] + move * 3 / np.maximum(
                abs(move).max(axis=1, keepdims=True), 3
            )
            if not live.size:
                break
        return self.forward(np.exp(model), thickness[None])

    def layers(
        self, rhoa: np.ndarray, starts: np.ndarray, schedule: list[tuple[int, int]]
    ) -> np.ndarray:
        """Race `starts` (soundings, starts, 7) through rounds of (steps, survivors)."""
        size = len(rhoa)
        model = candidate = starts.reshape(-1, 7)
        products, damping = np.full((len(model), 8, 8), np.inf), None
        for steps, survivors in schedule:
            data = np.repeat(rhoa, len(model) // size, axis=0)
            for _ in range(steps):
                residual, jacobian = self.linearise(
                    data, np.exp(candidate[:, :4]), np.exp(candidate[:, 4:]), True
                )
                both = np.dstack([jacobian, residual])
                trial = both.mT @ both
                accepted = trial[:, 7, 7] < products[:, 7, 7]
                model = np.where(accepted[:, None], candidate, model)
                products = np.where(accepted[:, None, None], trial, products)
                normal = products[:, :7, :7]
                damping = (
                    0.03 * np.trace(normal, 0, 1, 2) / 7
                    if damping is None
                    else damping * np.where(accepted, 0.2, 4)
                )
                move = np.linalg.solve(
                    normal + (damping[:, None, None] + 1e-6) * np.eye(7), -products[:, :7, 7:]
                )
                candidate = np.clip(model + move[..., 0], -4, 11)
            ranks = np.argsort(products[:, 7, 7].reshape(size, -1))[:, :survivors]
            best = (ranks + np.arange(size)[:, None] * (len(model) // size)).ravel()
            assert damping is not None
            model, candidate, products, damping = (
                model[best],
                candidate[best],
                products[best],
                damping[best],
            )
        return self.forward(np.exp(model[:, :4]), np.exp(model[:, 4:]))


def start_models(ab2: np.ndarray, rhoa: np.ndarray, count: int = 16) -> np.ndarray:
    """Interfaces scattered over the depths sensed, with resistivities that follow each curve."""
    random, depth = np.random.default_rng(0), np.sqrt(2 ** (2 / 3) - 1) / 2 * ab2
    cuts = np.argsort(random.random((count, 4)), axis=0) + random.random((count, 4))
    scatter = 0.3 * random.normal(size=(count, 4))
    cuts[0], scatter[0] = count / 2, 0
    ends = np.cumsum(0.15 - np.log((cuts + 0.01) / (count + 0.01)), axis=1)
    base = 0.7 * depth.min() * (depth.max() / depth.min()) ** (ends / ends[:, -1:])
    top = np.insert(base[:, :-1], 0, 0.3 * depth.min(), axis=1)
    closeness = (0.03 + np.log(2 * np.sqrt(top * base)[..., None] / depth) ** 2) ** -2
    resistivity = np.einsum("clr,nr->ncl", closeness, np.log(rhoa)) / closeness.sum(axis=-1)
    thickness = np.log(np.diff(base[:, :-1], axis=1, prepend=0))
    return np.dstack([resistivity + scatter, np.tile(thickness, (len(rhoa), 1, 1))])


def _solve(
    system: np.ndarray, goal: np.ndarray, weight: np.ndarray, lowest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method for the weight that gives the misfit `goal`."""
    matrix, data = system[..., :-1], system[..., -1:]
    gram, identity = matrix @ matrix.mT, np.eye(data.shape[1])
    weight = np.maximum(weight, lowest)
    for _ in range(2):
        inverse = weight[:, None, None] * np.linalg.inv(gram + weight[:, None, None] * identity)
        residual = inverse @ data
        misfit = np.sum(residual**2, axis=(1, 2))
        slope = 2 * (1 - np.sum(residual * (inverse @ residual), axis=(1, 2)) / misfit)
        weight = np.clip(
            weight * np.exp(np.clip(np.log(goal / misfit) / np.maximum(slope, 1e-6), -5, 5)),
            lowest,
            1e12,
        )
    return matrix.mT @ np.linalg.solve(gram + weight[:, None, None] * identity, data), weight
