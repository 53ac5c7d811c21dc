"""How often the true error exceeds the stated accuracy, on seeded random functions with known answers."""

import argparse

import common
import numpy as np
from support.models import FAMILIES, SAMPLED_FAMILIES, as_function, member

from pdd_explorer.core import ModelError, decompose

ROUTES = {
    "Model texts": (lambda known: decompose(known.text), 24, 4),
    "Python functions": (lambda known: decompose(**as_function(known.text)), 3, 2),
    "Python functions, 100 runs for each input": (
        lambda known: decompose(**as_function(known.text), budget=100 * known.N),
        4,
        4,
    ),
}
"""How each is analysed, and how many functions of a quick and of a slow family it gets."""
SLOW = [*SAMPLED_FAMILIES, "votes", "fault trees"]


def row(analyse, family, seeds):
    errors, accuracies, refused = [], [], 0
    for seed in seeds:
        known = member(family, seed)
        try:
            result = analyse(known)
        except ModelError:
            refused += 1
            continue
        errors.append(known.error_of(result))
        accuracies.append(result.accuracy)
    # An accuracy of 1 comes with a warning that no bound can be given, so there is nothing to exceed.
    ratios = [error / accuracy for error, accuracy in zip(errors, accuracies, strict=True) if accuracy < 1]
    figures = (max(ratios, default=np.nan), np.median(accuracies or np.nan), max(accuracies, default=np.nan))
    counts = (len(seeds), refused, len(errors) - len(ratios), sum(ratio > 1 for ratio in ratios))
    return [family, *counts, *(f"{figure:.1e}".replace("nan", "none") for figure in figures)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100)
    first = parser.parse_args().first_seed
    head = ["Family", "Count", "Refused", "No bound", "Exceeded", "Worst ratio", "Median accuracy", "Worst accuracy"]
    for title, (analyse, quick, slow) in ROUTES.items():
        counts = {family: slow if family in SLOW else quick for family in FAMILIES}
        common.report(title, head, [row(analyse, name, range(first, first + n)) for name, n in counts.items()])


if __name__ == "__main__":
    main()
