"""Random formulas must span what R's `model.matrix` spans."""

import random
import subprocess

import numpy as np
import pandas as pd

from lmm_moments.inputs.read.dialects import Dialect
from lmm_moments.inputs.stages import sample_from_formula

GRAMMAR = {
    "number": [
        *("x", "z", "k", "pi * x", "-z^2", "2^-k", "k %% 3", "2 * k %% 3", "-k %/% 2", "log(k, 2)"),
        *("{number} + {number}", "{number} * {number}", "({number}) / 3 - k", "abs({number})"),
        *("({logical}) + ({logical})", "({logical}) * ({logical}) + k", "-({logical}) + z"),
        *(
            "ifelse({logical}, {number}, {number})",
            "as.numeric({logical}) + x",
            "as.numeric(digits)",
        ),
        *("as.integer(3 * x)", "pmax(x, z, 0)", "x - mean(x)", "round(z, 1)", "ceiling(x) / sd(z)"),
    ],
    "logical": [
        *("p", "x > 0", "z <= median(z)", "k == 2", "a == 'u'", "a != 'v'", "k %in% c(1, 3)"),
        *("a %in% c('u', 'w')", "k %in% 2:3", "!p", "!x > z", "p == T", "x > 0 & z > -1 | k == 1"),
    ],
    "variable": [
        *("x", "z", "k", "a", "b", "p", "factor(k)", "I({number})", "I({number})", "I({logical})"),
        *("relevel(factor(a), ref = 'v')", "cut(x, 3)", "cut(z, c(-Inf, 0, 1, Inf))", "scale(z)"),
        *("poly(x, 2)", "ns(z, df = 3)", "bs(x, df = 4)", "C(factor(a), contr.sum)", "sqrt(k)"),
        *("factor(a, levels = c('w', 'u', 'v'))", "ifelse({logical}, 'yes', 'no')"),
    ],
    "term": [
        *["{variable}"] * 3,
        *("{variable}:{variable}", "{variable} * {variable}", "{variable} / {variable}"),
        *("({variable} + {variable} + p)^2", "b %in% {variable}", "a * b * x - a:b:x - x"),
        *("({variable} + x):b", "(a + b) / z", "p:b:z", "x:z + x:a"),
    ],
}


def expansion(kind, chance, depth=0):
    choices = [x for x in GRAMMAR[kind] if depth < 3 or "{number}" not in x]
    first, *rest = chance.choice(choices).split("{")
    parts = (piece.split("}") for piece in rest)
    return first + "".join(expansion(name, chance, depth + 1) + tail for name, tail in parts)


def basis(matrix):
    vectors, values, _ = np.linalg.svd(
        matrix / np.abs(matrix).max(axis=0).clip(1e-9), full_matrices=False
    )
    return vectors[:, values > 1e-9 * values[0]]


def test_random_formulas_span_what_rs_do(tmp_path, program):
    draw, chance, count = np.random.default_rng(0), random.Random(0), 240
    data = pd.DataFrame(draw.normal(size=(count, 3)).round(4), columns=["y", "x", "z"]).assign(
        k=draw.integers(1, 5, count),
        a=draw.choice(list("uvw"), count),
        b=draw.choice(list("mn"), count),
        p=draw.random(count) < 0.5,
        digits=draw.choice(["1", "5", "12"], count),
    )
    formulas = [
        " + ".join(expansion("term", chance) for _ in range(chance.randint(1, 2)))
        for _ in range(400)
    ]
    data.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "formulas.txt").write_text("\n".join(formulas) + "\n")
    script = """
        library(splines)
        data <- read.csv("data.csv", colClasses = c(digits = "character", p = "logical"))
        formulas <- readLines("formulas.txt")
        for (i in seq_along(formulas)) {
          writeBin(c(model.matrix(as.formula(paste("y ~", formulas[i])), data)), paste0(i, ".bin"))
        }
    """
    subprocess.run(
        [program("Rscript"), "-e", script.replace("\n", ";").strip("; ").replace("{;", "{")],
        cwd=tmp_path,
        check=True,
    )
    for number, formula in enumerate(formulas, start=1):
        theirs = basis(np.fromfile(tmp_path / f"{number}.bin").reshape(-1, count).T)
        sample = sample_from_formula(f"y ~ {formula}", data, np.arange(count) // 4, Dialect())
        ours = basis(np.column_stack([np.ones(count), sample.X]))
        assert ours.shape == theirs.shape, formula
        assert np.abs(ours - theirs @ (theirs.T @ ours)).max() < 1e-7, formula
