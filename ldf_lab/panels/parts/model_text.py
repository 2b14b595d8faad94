"""A model as text: the sentence under a panel's heading, and the source code that builds it."""

from dataclasses import fields
from typing import Any

import ldf_lab as ldf
from ldf_lab.models.checked import has_guide
from ldf_lab.plots import billiard, ring

COIN = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])


def is_guided_lattice(model: Any) -> bool:
    return isinstance(model, ldf.Lattice) and has_guide(model)


def describe_model(model: Any) -> str:
    if model is COIN:
        return "A fair coin is tossed once a step; Q counts the heads in T steps."
    match model:
        case ldf.TASEP():
            return ring.about_ring(model)
        case ldf.LorentzGas():
            return billiard.ABOUT
        case ldf.Lattice() if has_guide(model):
            return (
                f"A lattice of {model.sites} sites, with a learnt guide; Q is what its rules add."
            )
        case ldf.JumpProcess() | ldf.MarkovChain():
            kind = "jump process" if isinstance(model, ldf.JumpProcess) else "Markov chain"
            return f"A population of copies of a {kind}; Q is what its moves add up."
    return f"A population of copies of {type(model).__name__}; Q is what it adds up."


def format_model_source(model: Any) -> str:
    """Return Python source that assigns an equal model to the variable ``model``."""
    if model is COIN:
        return "model = ldf.MarkovChain([[0.5, 0.5], [0.5, 0.5]], [0, 1])"
    if type(model) in (ldf.TASEP, ldf.LorentzGas):
        values = ((field, getattr(model, field.name)) for field in fields(model))
        arguments = ", ".join(f"{one.name}={v!r}" for one, v in values if v != one.default)
        return f"model = ldf.{type(model).__name__}({arguments})"
    if is_guided_lattice(model):
        rule_set = model.rule_set
        rules = "".join(f"    ldf.{rule},\n" for rule in rule_set.rules)
        start = "".join(map(str, rule_set.start))
        options = f"periodic={rule_set.periodic}, per_time={rule_set.per_time}"
        return f'rules = [\n{rules}]\nmodel = ldf.Lattice("{start}", rules, {options})'
    return f"model = {type(model).__name__}()  # with your arguments, if it has any"


def format_keywords(options: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in options.items())
