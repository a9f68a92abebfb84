"""What other tools put beside the SBML. Each changes the model, so it is read or refused."""

import re
from typing import Any

from sbmlmlmc.errors import ModelError

_RANDOM_FUNCTIONS = ("normal", "uniform", "gamma", "poisson")
"""Those that COPASI writes, with distrib's arguments. Tools differ on the arguments of others."""
_DEFINITION = re.compile(r"""definition=["'][^"']*/([a-z]+)(?:_distribution[^"']*)?["']""", re.I)
_DISTRIBUTION = re.compile(r"<[^>]*annotations/distribution[^>]*>")
_DELAY = re.compile(r"<DelayType>\s*type=(?!none\b)", re.I)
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


def refuse_bioscrape(element: Any, where: str) -> None:
    """`element` is a reaction or a rule."""
    text = element.getAnnotationString() if element.isSetAnnotation() else ""
    if _DELAY.search(text):
        raise ModelError(
            f"{where} has a delay in its bioscrape annotation, which is not read. Write the delay "
            "as an event, or as a chain of reactions."
        )
    if _FREQUENCY.search(text):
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
