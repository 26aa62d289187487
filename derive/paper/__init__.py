"""The paper's printed formulas, as claims to check. Nothing in the derivation reads them."""
