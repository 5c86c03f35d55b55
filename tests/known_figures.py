"""Name, fidelity and purity of other labs' data, from an independent maximum-likelihood fit."""

SMALL_DATA_SETS = [
    ("james2001", 0.960, 0.932),
    ("altepeter2005", 0.943, 0.911),
    ("kwiat-four-detectors", 0.797, 0.738),
    ("oliveira", 0.996, 0.994),
    ("lg-modes-16x1", 0.858, 0.836),
]
