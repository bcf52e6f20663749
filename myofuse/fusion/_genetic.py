"""An elitist genetic algorithm on DEAP, over genes from −1 to 1. Imported on first use."""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
from deap import base

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import Termination

_ELITES = 2
_TOURNAMENT = 3
_BLEND = 0.5  # children may land this share of their parents' distance beyond either
_MUTATION_SIZES = (0.5, 0.1, 0.02)  # large ones explore, small ones polish
_PATIENCE = 25  # generations
_LEAST_GAIN = 1e-3  # of the cost, within that many generations


class _Cost(base.Fitness):  # type: ignore[misc]
    weights = (-1.0,)


class _Chromosome(list[float]):
    def __init__(self, genes: Iterable[float], cost: float | None = None) -> None:
        super().__init__(genes)
        self.fitness = _Cost(() if cost is None else (cost,))


@dataclass(frozen=True, eq=False)
class Evolution:
    """The best genes, the least cost in each generation, and why the search ended."""

    genes: Array
    history: Array
    termination: Termination


def evolve(
    costs: Callable[[Array], Array],
    genes: int,
    *,
    population: int,
    generations: int,
    mutation_rate: float,
    seed: int,
) -> Evolution:
    """Minimise `costs`, which maps chromosomes, shape (population, genes), to a cost each."""
    chance = random.Random(seed)
    selection, crossover, mutation = (
        _operators(name, chance) for name in ("selection", "crossover", "mutation")
    )

    def evaluate(chromosomes: list[Any]) -> list[_Chromosome]:
        bounded = np.clip(chromosomes, -1, 1)
        return list(map(_Chromosome, bounded.tolist(), costs(bounded).tolist()))

    pool = evaluate([[chance.uniform(-1, 1) for _ in range(genes)] for _ in range(population)])
    history: list[float] = []
    while True:
        elites = selection.selBest(pool, _ELITES)
        history.append(elites[0].fitness.values[0])
        settled = len(history) > _PATIENCE and (
            history[-1] >= (1 - _LEAST_GAIN) * history[-1 - _PATIENCE]
        )
        if settled or len(history) > generations:
            ending = Termination("converged" if settled else "iterations", len(history) - 1)
            return Evolution(np.array(elites[0]), np.array(history), ending)
        parents = selection.selTournament(pool, population - _ELITES, _TOURNAMENT)
        children = [list(parent) for parent in parents]
        for mother, father in zip(children[::2], children[1::2], strict=False):
            crossover.cxBlend(mother, father, _BLEND)
        for child in children:
            mutation.mutGaussian(child, 0.0, chance.choice(_MUTATION_SIZES), mutation_rate)
        pool = elites + evaluate(children)


def _operators(name: str, chance: random.Random) -> Any:
    """Return a private copy of a module of DEAP's operators, which draws from `chance`.

    DEAP draws from the global generator, which belongs to the caller and to every other thread.
    """
    spec: Any = find_spec(f"deap.tools.{name}")
    module: Any = module_from_spec(spec)
    spec.loader.exec_module(module)
    module.random = chance
    return module
