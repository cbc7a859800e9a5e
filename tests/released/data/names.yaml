# Names that are keywords somewhere, that YAML may read as booleans, or that differ only in case.
name: names

parameters: {fn: 1, class: 2, lambda: 3, θ: 4}

variables: [type, self, int, n, y, on, N, Self, self_, window, float]

minimize: sumsq((type, self, int, n, y, on, N, Self, self_, window, float) - (fn, class, lambda, θ, 5, 6, 7, 8, 9, 10, 11))

subject_to:
  - {name: at most, holds: float <= 10}
