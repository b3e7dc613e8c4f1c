"""The paper's mathematics with statsmodels and plain numpy. It imports nothing of spraydoe."""

import csv
import json
import math
import tomllib
import warnings
from pathlib import Path

import numpy as np
import statsmodels.api as sm

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "adapters" / "paper"
CASES = ROOT / "tests" / "cases"
EXPECTED = json.loads((PAPER / "expected.json").read_text())
FACTORS, RESPONSES = EXPECTED["factors"], EXPECTED["responses"]
MODELS = tomllib.loads((PAPER / "paper.toml").read_text())["responses"]
LINKS = {
    "identity": sm.families.links.Identity,
    "log": sm.families.links.Log,
    "inverse": sm.families.links.InversePower,
}


def rows(name, day=None):
    with (PAPER / f"{name}.csv").open() as file:
        return [{key: float(value) for key, value in row.items()} | {"day": day} for row in csv.DictReader(file)]


INITIAL = rows("initial_day")


def z(run, terms):
    return [1.0] + [
        math.prod(run[name] for name in (t[:-2] + "*" + t[:-2] if "^" in t else t).split("*")) for t in terms
    ]


def glm(runs, response, model=None):
    """The statsmodels fit, with one column for each later day in the order of appearance."""
    model = model or MODELS[response]
    runs = [run for run in runs if run.get(response) is not None]
    days = [day for day in dict.fromkeys(run.get("day") for run in runs) if day is not None]
    x = np.array([z(run, model["terms"]) + [run.get("day") == day for day in days] for run in runs], float)
    family = sm.families.Gaussian if model.get("family") == "gaussian" else sm.families.Gamma
    with warnings.catch_warnings(action="ignore"):
        return sm.GLM([run[response] for run in runs], x, family(LINKS[model["link"]]())).fit(tol=1e-12)


def mean(response, run, gamma=0.0):
    """By the paper's printed model."""
    eta = np.dot(z(run, MODELS[response]["terms"]), list(EXPECTED["fits"][response]["coefficients"].values())) + gamma
    return float(LINKS[MODELS[response]["link"]]().inverse(eta))


class Scorer:
    """Scores further runs of the day `today` from the full information matrix, with a column for every day."""

    def __init__(self, response, runs=INITIAL, model=None, gamma=None):
        self.model = model = model or MODELS[response]
        self.runs = sorted(runs, key=lambda run: run.get("day") == "today")
        self.days = [day for day in dict.fromkeys([*(run.get("day") for run in self.runs), "today"]) if day is not None]
        self.theta = list(glm(self.runs, response, model).params)
        if len(self.theta) < 1 + len(model["terms"]) + len(self.days):
            self.theta.append(model.get("day_effect", 0.0))
        if gamma is not None:
            self.theta[-1] = gamma
        self.fixed = self.information(self.runs)
        self.ours = [*range(1 + len(model["terms"])), -1]

    def information(self, runs):
        x = np.array(
            [z(run, self.model["terms"]) + [run.get("day") == day for day in self.days] for run in runs], float
        )
        link = LINKS[self.model["link"]]()
        mu = link.inverse(x @ self.theta)
        weights = 1 / (link.deriv(mu) ** 2 * (1 if self.model.get("family") == "gaussian" else mu**2))
        return (x.T * weights) @ x

    def covariance(self, design):
        total = self.fixed + self.information([{**run, "day": "today"} for run in design])
        return np.linalg.inv(total)[np.ix_(self.ours, self.ours)]

    def d(self, design):
        return np.exp(-np.linalg.slogdet(self.covariance(design))[1] / len(self.ours))

    def d1(self, design):
        return 1 / self.covariance(design)[-1, -1]

    def i(self, design, over):
        x = np.array([[*z(run, self.model["terms"]), 1] for run in over])
        return 1 / np.mean(np.sum((x @ self.covariance(design)) * x, axis=1))
