"""Policies as versioned JSON. An array is its shape and its little-endian doubles in base64, so no bit is lost."""

import base64
import pkgutil
from os import PathLike
from typing import Any

import numpy as np

from ..errors import PairsError
from ..estimation.model import PairModel
from ..stored import read_document, write_document
from .problem import Problem

_KIND, _FORMAT = "policy", 1
_SETTINGS = ("rate", "horizon", "prices", "gamma", "risk_aversion")
_CLASSES = {
    "fast": "pde.grid:StrategyGrid",
    "differences": "pde.grid:DifferenceGrid",
    "closed-form": "exact.closed_form:ClosedFormPolicy",
    "paper": "pde.paper_scheme:PaperPolicy",
    "myopic": "policy:MyopicPolicy",
}


def save_policy(path: str | PathLike[str], method: str, problem: Problem, solution: dict[str, Any]) -> None:
    if problem.volatility is not None:
        raise PairsError(
            "This policy uses your own volatility functions, and a saved file holds numbers, never code. "
            "Keep the functions in a script and solve again when you need the policy."
        )
    payload = {
        "method": method,
        "model": problem.model.to_dict(),
        **{name: getattr(problem, name) for name in _SETTINGS},
        "solution": {name: _encode(value) for name, value in solution.items()},
    }
    write_document(path, _KIND, _FORMAT, payload)


def load_policy(path: str | PathLike[str]) -> Any:
    payload = read_document(path, _KIND, _FORMAT)
    try:
        problem = Problem(model=PairModel.from_dict(payload["model"]), **{name: payload[name] for name in _SETTINGS})
        solution = {name: _decode(value) for name, value in payload["solution"].items()}
        return pkgutil.resolve_name(f"{__package__}.{_CLASSES[payload['method']]}")(problem, **solution)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise PairsError(f"{path} does not describe a whole policy ({error!r}). Solve and save it again.") from error


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"shape": value.shape, "float64": base64.b64encode(value.astype("<f8").tobytes()).decode()}
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        return np.frombuffer(base64.b64decode(value["float64"]), dtype="<f8").reshape(value["shape"])
    return value
