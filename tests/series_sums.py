"""A dynamic model on a 3 × 3 grid, by sums over all its 512 maps. It shares no code with ours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logsumexp

ROW, COL = np.divmod(np.arange(9), 3)
MAPS = (np.arange(512)[:, None] >> np.arange(9) & 1).astype(float)
DISTANCES = np.hypot(ROW[:, None] - ROW, COL[:, None] - COL)
LINKS = 1.0 * (DISTANCES == 1)
X = np.array([-1.2, 0.3, 0.9, 0.0, -0.5, 1.4, -0.8, 0.6, -0.2])


@dataclass
class Sums:
    """`params` are by our names; those that are missing count as 0."""

    params: dict
    given_range: float = 1.0

    def value(self, name):
        return self.params.get(name, 0.0)

    def step(self, x=X):
        """P(next map | last map), with a row for each last map."""
        reach = np.exp(self.params.get("log_range", np.log(self.given_range)))
        with np.errstate(divide="ignore"):
            pressure = np.maximum(np.log(MAPS @ np.exp(-DISTANCES / reach)), -600)
        terms = {"Intercept": 1, "x": x, "neighbors()": MAPS @ LINKS}
        terms |= {"dispersal()": pressure, f"dispersal({self.given_range:g})": pressure}
        terms["x:neighbors()"] = x * terms["neighbors()"]
        gain, loss = (
            sum(self.value(f"{part}[{name}]") * term for name, term in terms.items())
            for part in ("colonization", "extinction")
        )
        logits, eta = np.where(MAPS == 1, -loss, gain), self.value("eta")
        pairs = (MAPS @ LINKS * MAPS).sum(axis=1) / 2
        exponent = (logits - eta * expit(logits) @ LINKS) @ MAPS.T + eta * pairs
        return np.exp(exponent - logsumexp(exponent, axis=1, keepdims=True))

    def first(self):
        logit = self.value("Intercept")
        return np.exp(
            MAPS.sum(axis=1) * log_expit(logit) + (1 - MAPS).sum(axis=1) * log_expit(-logit)
        )

    def evidence(self, table):
        """The chance of each time's rows under each map."""
        chance = expit(self.params.get("detect[Intercept]", np.inf))
        looks, finds = np.zeros((2, table["t"].max() + 1, 9))
        np.add.at(looks, (table["t"], table["site"]), 1)
        np.add.at(finds, (table["t"], table["site"]), table["y"])
        present, absent = chance**finds * (1 - chance) ** (looks - finds), 1.0 * (finds == 0)
        return np.where(MAPS == 1, present[:, None], absent[:, None]).prod(axis=2)

    def filtered(self, table):
        """The log-likelihood, and the chance of each map given the data up to each time."""
        step, total, found = self.step(), 0.0, []
        for time, evidence in enumerate(self.evidence(table)):
            before = self.first() if "Intercept" in self.params else np.ones(512)
            joint = (found[-1] @ step if time else before) * evidence
            total += np.log(joint.sum())
            found.append(joint / joint.sum())
        return total, np.array(found)

    def smoothed(self, table):
        """Each site's chance at each time, given all the data."""
        step, later, means = self.step(), np.ones(512), []
        pairs = list(zip(self.filtered(table)[1], self.evidence(table), strict=True))
        for early, evidence in pairs[::-1]:
            means.append(early * later @ MAPS / (early @ later))
            later = step @ (evidence * later)
            later /= later.sum()
        return np.array(means[::-1])

    def survey(self, times, seed, kept=1.0):
        """A table with a row for each visit: two to a site and time if there is detection."""
        rng, step, numbers = np.random.default_rng(seed), self.step(), [0b010110011]
        for _ in range(times - 1):
            # Nothing disperses from an empty map, so the series is kept from dying out.
            chances = step[numbers[-1], 1:]
            numbers.append(1 + rng.choice(511, p=chances / chances.sum()))
        t, site = np.divmod(np.arange(9 * times), 9)
        table = pd.DataFrame({"t": t, "site": site, "y": MAPS[numbers].ravel().astype(int)})
        if "detect[Intercept]" in self.params:
            table = pd.concat([table.assign(visit=visit) for visit in (1, 2)], ignore_index=True)
            table["y"] *= rng.random(len(table)) < expit(self.value("detect[Intercept]"))
        table = table[
            (rng.random(len(table)) < kept) | (table["t"] == times - 1) & (table.site < 3)
        ]
        return table.assign(row=ROW[table["site"]], col=COL[table["site"]], x=X[table["site"]])


def derivatives(height, values, errors):
    """The gradient and minus the Hessian of a function, by differences, in units of `errors`."""
    steps = np.diag(errors) * 0.02
    gradient = np.array([height(values + a) - height(values - a) for a in steps]) / 0.04
    bends = np.zeros((len(values),) * 2)
    for i, j in zip(*np.triu_indices(len(values)), strict=True):
        a, b = steps[i], steps[j]
        corners = [height(values + u * a + v * b) * u * v for u in (1, -1) for v in (1, -1)]
        bends[i, j] = bends[j, i] = -sum(corners) / 0.04**2
    return gradient, bends
