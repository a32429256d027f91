"""What every fit gives."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tvb_ext_rhythms._compat import picklable
from tvb_ext_rhythms._utils.files import PathLike
from tvb_ext_rhythms.explore._fit import storage
from tvb_ext_rhythms.explore._fit.recipe import Recipe, recipe_for

_NEAR_BOUND = 0.02


@picklable
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of a fit. Printing it shows its score beside its baselines.

    Attributes
    ----------
    parameters : dict
        The fitted values: ``preset(**fit.parameters)`` is the fitted Simulator. A regional
        parameter is a DataArray along "region".
    scores : DataArray, shape (repeats,)
        The score on each of the fresh seeds, which the search never saw.
    search_score : float
        The best that the search saw. Far above `score`, it shows that the search fitted noise.
    metric : str
        What the score is, such as "R²" or "r".
    bounds : dict
        Name -> (low, high).
    target, model : DataArray
        What was scored, and the model's mean over the fresh seeds. A spectrum includes whatever
        gain, offset or aperiodic part was fitted with it.
    history : Dataset
        Each parameter (of a regional one, the mean) and the ``score`` of every candidate, with NaN
        and a ``failure`` message where one could not be scored.
    seed : int
        Passing it again repeats the fit.
    baselines : dict
        Name -> the score of a predictor with no model in it. "ceiling" is one half of the data
        against the other.
    intervals : dict
        Name -> (low, high), a 90% interval within the bounds.
    hollow : tuple of str
        Reasons why the score says less about the model than it seems to.
    held_out : bool
        Whether the scores are on data that the search never saw.
    method : 'simulation' | 'theory'
        How the search scored its candidates. `scores` are always by simulation.
    other_scores : dict
        Name -> any further measure of the same simulations.
    parts : dict
        With several goals, name -> the Fit as each of them sees it. `target` and `model` are then
        the first goal's.
    log_scaled : tuple of str
        The parameters that were searched on a logarithmic scale.
    build : callable | None
        What `simulator` calls.
    """

    parameters: dict[str, Any]
    scores: xr.DataArray
    search_score: float
    metric: str
    bounds: dict[str, tuple[float, float]]
    target: xr.DataArray
    model: xr.DataArray
    history: xr.Dataset
    seed: int
    baselines: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    hollow: tuple[str, ...] = ()
    held_out: bool = False
    method: str = "simulation"
    other_scores: dict[str, float] = field(default_factory=dict)
    parts: dict[str, "Fit"] = field(default_factory=dict)
    log_scaled: tuple[str, ...] = ()
    build: Callable[..., Any] | None = None

    @property
    def score(self) -> float:
        """The mean score over the fresh seeds."""
        return float(self.scores.mean())

    @property
    def on_bound(self) -> dict[str, str]:
        """Name -> "lower" or "upper", for each parameter within 2% of its range from a bound.

        A regional parameter is listed if that holds in most regions.
        """
        return {
            name: side
            for name in self.bounds
            for side, end in (("lower", 0), ("upper", 1))
            if abs(np.median(self._share(name, self.parameters[name])) - end) <= _NEAR_BOUND
        }

    @property
    def unpinned(self) -> tuple[str, ...]:
        """The parameters whose interval covers over half of their range (in most regions)."""
        return tuple(
            name
            for name, (low, high) in self.intervals.items()
            if name in self.bounds
            and np.median(self._share(name, high) - self._share(name, low)) > 0.5
        )

    def simulator(self, stimulus: Any = None, seed: int | None = None, **settings: Any) -> Any:
        """Return a new Simulator with the fitted parameters.

        Parameters
        ----------
        stimulus : Stimulus | None
        seed : int | None
            Of the noise. None picks a fresh one.
        **settings
            Any other argument of the function that was fitted, such as ``monitors``.
        """
        if self.build is None:
            raise ValueError(
                "This Fit does not hold the function that builds its Simulator, because files hold "
                "no code. Pass it as Fit.load(path, build), or call build(**fit.parameters)."
            )
        if stimulus is not None:
            settings["stimulus"] = stimulus
        given = self.parameters
        if not isinstance(self.build, Recipe):  # a user's function was fitted with plain arrays
            given = {k: v.values if isinstance(v, xr.DataArray) else v for k, v in given.items()}
        return self.build(**{**given, "seed": seed, **settings})

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the fit as JSON, which `load` reads, and return the file's path.

        A preset is saved with it, and so is a `functools.partial` of one over numbers, text, arrays
        and a connectome. A function of your own is not.
        """
        return storage.write(self._contents(), path, overwrite)

    @classmethod
    def load(cls, path: PathLike, build: Callable[..., Any] | None = None) -> "Fit":
        """Read a fit that `save` wrote. No code in the file is run.

        Parameters
        ----------
        path : path-like
        build : callable | None
            The function that was fitted, for `simulator`, if it was your own.
        """
        return storage.read(path, lambda contents: cls._from_contents(contents, build))

    def __repr__(self) -> str:
        remarks = {name: f" (on its {side} bound)" for name, side in self.on_bound.items()}
        values = [f"{k} = {_shown(v)}{remarks.get(k, '')}" for k, v in self.parameters.items()]
        spread = f" ± {float(self.scores.std(ddof=1)):.3f}" if self.scores.size > 1 else ""
        score = f"{self.metric} = {self.score:.3f}{spread} on {self.scores.size} fresh seeds"
        if self.held_out:
            score += " and held-out data"
        intervals = [
            f"{name} {low:.4g} to {high:.4g}"
            for name, (low, high) in self.intervals.items()
            if np.ndim(low) == 0 and name not in self.unpinned
        ]
        rows = [
            ("Also", _listed(self.other_scores)),
            ("Baselines", _listed(self.baselines)),
            *((name, part._beside_baselines()) for name, part in self.parts.items()),
            ("90% intervals", ", ".join(intervals)),
            ("Not pinned down", ", ".join(self.unpinned)),
            *(("Hollow", note) for note in self.hollow),
        ]
        lines = [f"  {title}: {text}" for title, text in rows if text]
        return "\n".join([f"<Fit | {score} | {', '.join(values)}>", *lines])

    def __getstate__(self) -> dict[str, Any]:
        # A user's function may not pickle, or not be there when the pickle is opened.
        return vars(self) | {"build": recipe_for(self.build)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.1 had none of the dicts. The other new fields have defaults on the class.
        for each in fields(self):
            if each.default_factory is not MISSING:
                state.setdefault(each.name, each.default_factory())
        vars(self).update(state)

    def _beside_baselines(self) -> str:
        score = f"{self.metric} = {self.score:.3f}"
        return f"{score}; baselines: {_listed(self.baselines)}" if self.baselines else score

    def _share(self, name: str, value: Any) -> Any:
        """Return where a value lies from its lower bound (0) to its upper (1)."""
        scale: Any = np.log if name in self.log_scaled else np.asarray
        low, high = scale(self.bounds[name])
        return (scale(np.asarray(value)) - low) / (high - low)

    def _contents(self) -> dict[str, Any]:
        recipe = recipe_for(self.build)
        return {each.name: getattr(self, each.name) for each in fields(self)} | {
            "parts": {
                name: part._contents() | {"build": None} for name, part in self.parts.items()
            },
            "build": recipe and (recipe.name, recipe.settings),
        }

    @classmethod
    def _from_contents(cls, contents: dict[str, Any], build: Any) -> "Fit":
        if build is None and contents["build"]:
            build = Recipe(*contents["build"])
        parts = {name: cls._from_contents(part, build) for name, part in contents["parts"].items()}
        contents.update(parts=parts, build=build)
        return cls(**contents)


def _shown(value: Any) -> str:
    if np.ndim(value) == 0:
        return f"{value:.4g}"
    values = np.asarray(value)
    return f"{values.min():.3g} to {values.max():.3g} in {values.size} regions"


def _listed(scores: dict[str, float]) -> str:
    return ", ".join(f"{name} {score:.3f}" for name, score in scores.items())
