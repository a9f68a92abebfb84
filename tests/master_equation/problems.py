"""Problems with published or closed-form answers, for the tests and the benchmark."""

from fractions import Fraction

POOL = "=> X; 1; X => ; 0.025*X; X = 40"
FUTILE_CYCLE = (
    "S1 + S2 => S3; S1*S2; S3 => S1 + S2; S3; S3 => S1 + S5; 0.1*S3; S4 + S5 => S6; S4*S5; "
    "S6 => S4 + S5; S6; S6 => S4 + S2; 0.1*S6; S1 = 1; S2 = 50; S3 = 0; S4 = 1; S5 = 50; S6 = 0"
)
ENZYME = (
    "E + S => C; 0.001*E*S; C => E + S; 0.005*C; C => E + P; 0.01*C; E = 100; S = 100; C = 0; P = 0"
)
YEAST = (
    "=> R; 0.0038; R => ; 0.0004*R; L + R => RL + L; 0.042*L*R; RL => R; 0.01*RL; "
    "RL + G => Ga + Gbg; 0.011*RL*G; Ga => Gd; 0.1*Ga; Gd + Gbg => G; 1050*Gd*Gbg; => RL; 3.21; "
    "R = 50; L = 2; RL = 0; G = 50; Ga = 0; Gbg = 0; Gd = 0"
)
RARE = {
    "production and degradation": (POOL, "Maximum(X) >= 80", 100, 2.985961e-7),
    "a deeper threshold": (POOL, "Maximum(X) >= 120", 100, 2.793593e-23),
    "futile cycle": (FUTILE_CYCLE, "Minimum(S5) <= 25", 100, 1.738153e-7),
    "Michaelis-Menten": (ENZYME, "C > 22", 1, 7.448564e-6),
}
"""Models of Kuwahara and Mura (2008), and of Ben Hammouda and others (2023)."""
RARE_IN_YEAST = YEAST, "Maximum(Gbg) >= 50", 20, 1.672e-6
"""The model of Daigle and others (2011). The probability is good to three digits."""


def bistable_gene(size):
    """Its stable states are near 0.2 and 2.1 times the size, and a protein lives for one unit."""
    birth = f"{size / 5} + {2 * size}*X^4/({size}^4 + X^4)"
    return f"=> X; {birth}; X => ; X; X = {size // 5}"


def gene_births(size, count):
    return Fraction(size, 5) + Fraction(2 * size * count**4, size**4 + count**4)


def switching_time(size):
    """The mean time to reach twice the size, by the recursion for a birth and death process."""
    step = total = Fraction(0)
    for count in range(2 * size):
        step = (1 + count * step) / gene_births(size, count)
        total += step if count >= size // 5 else 0
    return float(total)
