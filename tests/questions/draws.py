"""Random numbers that are short enough to read in a model."""

import math
import random


def rounded(value, digits=3):
    return float(f"{value:.{digits}g}")


class Draw(random.Random):
    """Uses only `random()`, whose stream Python keeps the same between versions."""

    def between(self, low, high):
        return rounded(low + (high - low) * self.random())

    def scale(self, low, high):
        """Log-uniform."""
        return rounded(low * math.exp(self.random() * math.log(high / low)))

    def count(self, low, high):
        return round(self.scale(low, high))

    def chance(self, probability):
        return self.random() < probability

    def one_of(self, *options):
        return options[int(self.random() * len(options))]

    def weighted(self, weights):
        """A key of the dictionary, with a chance in proportion to its value."""
        return self.choices(list(weights), list(weights.values()))[0]
