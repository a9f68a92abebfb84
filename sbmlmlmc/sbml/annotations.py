"""What other tools put beside the SBML. Each changes the model, so it is read or refused."""

import re
from typing import Any

from sbmlmlmc.errors import ModelError

_RANDOM_FUNCTIONS = ("normal", "uniform", "gamma", "poisson")
"""Those that COPASI writes, with distrib's arguments. Tools differ on the arguments of others."""
_DEFINITION = re.compile(r"""definition=["'][^"']*/([a-z]+)(?:_distribution[^"']*)?["']""", re.I)
_DISTRIBUTION = re.compile(r"<[^>]*annotations/distribution[^>]*>")
_DELAY = re.compile(r"<DelayType>(.*?)</DelayType>", re.I | re.S)
_DELAYS = {
    "fixed": "{delay}",
    # bioscrape takes a draw below zero for no delay.
    "gaussian": "max(0, normal({mean}, {std}))",
    "gamma": "gamma({k}, {theta})",
}
_FREQUENCY = re.compile(r"<BioscrapeRule>\s*rule_frequency=(?!repeat(ed)?\b)", re.I)
_FUNCTION_OR_DRAFT = re.compile(
    r"""<(?:\w+:)?(?:functionDefinition\s[^>]*?(?<![\w:])id=["'](\w+)|functionDefinition\s"""
    r"""(?:[^>]*?\s)?\w+:id=["'](\w+)|(drawFromDistribution)\b)"""
)


def distribution_of(function: Any) -> str | None:
    """The distribution that a function stands for by its annotation. Its body is only the mean."""
    tag = _DISTRIBUTION.search(function.getAnnotationString())
    if tag is None:
        return None
    named = _DEFINITION.search(tag[0])
    if named is None or named[1].lower() not in _RANDOM_FUNCTIONS:
        raise ModelError(
            f"Function '{function.getId()}' is random by an annotation that is not read. Write it "
            "with the distrib package."
        )
    return named[1].lower()


def bioscrape_delay(reaction: Any, where: str) -> tuple[str, list[str]] | None:
    """The delay as a formula, and each molecule that appears after it.

    Those are besides the reaction's own products, which appear at once.
    """
    tag = _DELAY.search(reaction.getAnnotationString()) if reaction.isSetAnnotation() else None
    fields = dict(re.findall(r"(\w+)=(\S*)", tag[1])) if tag else {"type": "none"}
    kind = fields.get("type", "").lower()
    if kind == "none":
        return None
    used, made = (re.findall(r"[^,]+", fields.get(side, "")) for side in ("reactants", "products"))
    for name in used:
        if name not in made:
            raise ModelError(
                f"{where} uses up '{name}' after the delay in its bioscrape annotation, which is "
                "not supported: none might be left by then. Make it a reactant of the reaction."
            )
        made.remove(name)
    try:
        return _DELAYS[kind].format_map(fields), made
    except KeyError:
        raise ModelError(
            f"{where} has a delay in its bioscrape annotation that cannot be read. It must be "
            "fixed, gaussian or gamma, and have all its parameters."
        ) from None


def refuse_bioscrape_frequency(rule: Any, where: str) -> None:
    if rule.isSetAnnotation() and _FREQUENCY.search(rule.getAnnotationString()):
        raise ModelError(
            f"{where} holds only at some times by its bioscrape annotation, which is not read. "
            "Write it as an event or an initial assignment."
        )


def refuse_distrib_drafts(text: str) -> None:
    """libSBML drops a draft's distribution, and would leave a function that is not random."""
    if "drawFromDistribution" not in text:
        return
    function = ""
    for match in _FUNCTION_OR_DRAFT.finditer(re.sub(r"<!--.*?-->", "", text, flags=re.S)):
        if match[3]:
            raise ModelError(
                f"Function '{function}' is random by drawFromDistribution, from a draft of the "
                "distrib package, which is not read. Write it with distrib's own functions."
            )
        function = match[1] or match[2]
