"""The one parser of formulas: from text to a syntax tree, to which callers give a meaning.

Nothing is evaluated as code. Brackets wait on a list and not on Python's stack, and a tree is
walked with `postorder`, so depth is no danger.
"""

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sbmlmlmc.errors import InputError, warn
from sbmlmlmc.support.words import closing, masked

MOST_DEPTH = 500
MOST_OPERANDS = 10_000
"""These two limits are for libSBML, which recurses as it reads and writes a formula."""
RELATIONS = ("<", "<=", ">", ">=", "==", "!=")
_WORDS = ("and", "or", "not")
_OPENING = re.compile(r"\s*\(")


@dataclass(frozen=True, eq=False)
class Node:
    """A chain is `args` with `signs` between them. Its signs are of one precedence.

    `word` is a number or a name as it was typed, a call's function, or a prefix's sign. A node of
    kind "text" is the inside of a call that the caller reads for itself.
    """

    kind: Literal["number", "name", "call", "brackets", "prefix", "chain", "text"]
    word: str = ""
    args: tuple["Node", ...] = ()
    signs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dialect:
    """In every dialect `^` binds tightest and groups to the right, and the prefixes come next."""

    number: str
    name: str
    """Both are regular expressions."""
    products: tuple[str, ...]
    """The signs that have the precedence of `*`."""
    spellings: Mapping[str, str]
    has_words: bool = False
    """Whether `and`, `or` and `not` are operators. It then warns where Python would differ."""
    advice: Mapping[str, str] = field(default_factory=dict)
    """For signs that it lacks."""

    @property
    def token(self) -> re.Pattern[str]:
        signs = r"[<>=!]=|&&|\|\||\*\*|<\s*>|>\s*<|\S"
        return re.compile(f"(?P<number>{self.number})|(?P<name>{self.name})|{signs}")


def parse(
    text: str, dialect: Dialect, ids: Container[str] = (), verbatim: Container[str] = ()
) -> Node:
    """One of `ids` is a name even if it is spelt as an operator, such as `OR`.

    The inside of a call of a function in `verbatim` is kept as text, and need not be a formula.
    """
    if infix_depth(masked(text)) > MOST_DEPTH:
        raise InputError(f"The formula nests deeper than the limit of {MOST_DEPTH}.")
    return _Parser(text, dialect, ids, verbatim).tree()


def infix_depth(formula: str) -> float:
    """How deeply libSBML may recurse on this text, as against `MOST_DEPTH`."""
    depth = deepest = 0
    for bracket in re.findall("[()]", formula):
        depth += 1 if bracket == "(" else -1
        deepest = max(deepest, depth)
    return max(deepest, len(re.findall(r"[-+*/^!]", formula)) * MOST_DEPTH / MOST_OPERANDS)


def unreadable(text: str, trouble: str) -> InputError:
    return InputError(f"Cannot read the formula {text[:200]!r}. {trouble}")


_Items = list[Node | str]
"""The operands and signs within one pair of brackets."""


class _Parser:
    def __init__(
        self, text: str, dialect: Dialect, ids: Container[str], verbatim: Container[str]
    ) -> None:
        self._text, self._dialect, self._ids, self._verbatim = text, dialect, ids, verbatim
        self._levels = (RELATIONS, ("+", "-"), dialect.products)
        self._items: _Items = []
        self._outer: list[tuple[str, _Items]] = []
        """For each open bracket: the function that it calls, if any, and the items before it."""
        self._around_conditions: set[Node] = set()
        """The brackets and calls that have a condition inside."""

    def tree(self) -> Node:
        position, token = 0, self._dialect.token
        while match := token.search(self._text, position):
            position = self._take(match)
        if self._outer:
            raise InputError(f"A bracket is not closed in {self._text!r}.")
        if not _ends_in_operand(self._items):
            raise unreadable(self._text, "It ends too soon.")
        return self._logic(self._items)

    def _take(self, match: re.Match[str]) -> int:
        """Checks that a token may stand where it does. Returns where the next is to be sought."""
        token, end = self._dialect.spellings.get("".join(match[0].split()), match[0]), match.end()
        opening = _OPENING.match(self._text, end) if match["name"] else None
        is_word = self._dialect.has_words and token.lower() in _WORDS
        is_word = is_word and (opening is not None or token not in self._ids)
        token = token.lower() if is_word else token
        is_negation = is_word and token == "not" and not self._text.startswith("(", end)
        if _ends_in_operand(self._items):
            is_sign = any(token in signs for signs in (*self._levels, ("^", "&&", "||")))
            if is_sign or (is_word and token != "not") or (token == "," and self._is_in_call()):
                self._items.append(token)
            elif token == ")" and self._outer:
                self._close()
            else:
                raise self._misplaced(token)
        elif token in ("+", "-", "!") or is_negation:
            self._items.append(token)
        elif opening and token in self._verbatim:
            last = closing(self._text, opening.end())
            inside = Node("text", self._text[opening.end() : last])
            self._items.append(Node("call", token, (inside,)))
            return last + 1
        elif opening or token == "(":
            self._outer.append((token if opening else "", self._items))
            self._items = []
            return opening.end() if opening else end
        elif token == ")" and self._is_in_call() and not self._items:
            self._close()
        elif match.lastgroup and not is_word:
            self._items.append(Node("number" if match["number"] else "name", token))
        else:
            raise self._misplaced(token)
        return end

    def _is_in_call(self) -> bool:
        return bool(self._outer and self._outer[-1][0])

    def _close(self) -> None:
        inside, (function, self._items) = self._items, self._outer.pop()
        args = tuple(map(self._logic, _split(inside, (",",))[0])) if inside else ()
        self._items.append(node := Node("call" if function else "brackets", function, args))
        if any(map(_is_logical, inside)) or (len(inside) == 1 and self._is_condition(inside[0])):
            self._around_conditions.add(node)

    def _is_condition(self, item: Node | str) -> bool:
        return _is_brackets(item) and item in self._around_conditions

    def _logic(self, items: _Items) -> Node:
        """The words have Python's precedence. Alone, `&&` and `||` share one, as in SBML."""
        if "and" in items or "or" in items:
            alternatives = []
            for alternative in _split(items, ("or", "||"))[0]:
                terms = [self._negation(term) for term in _split(alternative, ("and", "&&"))[0]]
                alternatives.append(_chain(terms, ["&&"] * (len(terms) - 1)))
            return _chain(alternatives, ["||"] * (len(alternatives) - 1))
        parts, signs = _split(items, ("&&", "||"))
        if "||" in signs and "&&" in signs[signs.index("||") :]:
            self._warn("a || b && c as (a || b) && c", "Add brackets, or write 'and' and 'or'.")
        return _chain([self._negation(part) for part in parts], signs)

    def _negation(self, items: _Items) -> Node:
        """`not` covers a whole comparison. Before a bracket, it is otherwise SBML's function."""
        count = next(k for k, item in enumerate(items) if item != "not")
        first, compares = items[count], any(item in RELATIONS for item in items)
        if count and _is_brackets(first) and (self._is_condition(first) or not compares):
            count -= 1
        negates_a_value = first == "!" and not self._is_condition(items[count + 1])
        if isinstance(first, Node) and (first.kind, first.word) == ("call", "not"):
            negates_a_value = first not in self._around_conditions
        if compares and negates_a_value:
            self._warn("a negation before it compares", "Write not(a > b), or (not(a)) > b.")
        node = self._grouped(items[count:], 0)
        for _ in range(count):
            node = Node("prefix", "!", (node,))
        return node

    def _grouped(self, items: _Items, level: int) -> Node:
        if level < len(self._levels):
            parts, signs = _split(items, self._levels[level])
            return _chain([self._grouped(part, level + 1) for part in parts], signs)
        # Only powers and prefixes are left, and both group to the right.
        node = self._last_operand(items)
        while items:
            sign = str(items.pop())
            if sign == "not":
                raise self._misplaced(sign)
            if sign == "^":
                node = _chain([self._last_operand(items), node], [sign])
            else:
                node = Node("prefix", sign, (node,))
        return node

    def _last_operand(self, items: _Items) -> Node:
        node = items.pop()
        assert isinstance(node, Node)
        if node.kind == "brackets" and items[-1:] == ["not"]:
            return Node("call", str(items.pop()), node.args)
        return node

    def _misplaced(self, token: str) -> InputError:
        advice = self._dialect.advice.get(token, f"{token[:100]!r} is out of place.")
        return unreadable(self._text, advice)

    def _warn(self, reading: str, advice: str) -> None:
        if self._dialect.has_words:
            warn(f"In {self._text!r}, SBML reads {reading}. {advice}")


def _ends_in_operand(items: _Items) -> bool:
    return bool(items) and isinstance(items[-1], Node)


def _is_brackets(item: Node | str) -> bool:
    return isinstance(item, Node) and item.kind == "brackets"


def _is_logical(item: Node | str) -> bool:
    if isinstance(item, Node):
        return item.kind == "call" and item.word in _WORDS
    return item in (*RELATIONS, *_WORDS, "&&", "||", "!")


def _split(items: _Items, among: Container[str]) -> tuple[list[_Items], list[str]]:
    """The parts between those of these signs that follow an operand, and the signs."""
    parts: list[_Items] = [[]]
    signs = []
    for item in items:
        if isinstance(item, str) and item in among and _ends_in_operand(parts[-1]):
            parts.append([])
            signs.append(item)
        else:
            parts[-1].append(item)
    return parts, signs


def _chain(args: Sequence[Node], signs: Sequence[str]) -> Node:
    return Node("chain", "", tuple(args), tuple(signs)) if signs else args[0]
