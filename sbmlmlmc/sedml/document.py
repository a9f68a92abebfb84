"""One SED-ML file, with its elements by id. An element that no output needs is never read."""

from xml.etree.ElementTree import Element

from sbmlmlmc.errors import InputError, suggest
from sbmlmlmc.sbml.xml import kind, parse
from sbmlmlmc.sedml.files import Files
from sbmlmlmc.sedml.limits import MOST_CHARACTERS, MOST_MODELS
from sbmlmlmc.sedml.tree import members, required

_LISTS = {
    "model": "listOfModels",
    "simulation": "listOfSimulations",
    "task": "listOfTasks",
    "dataGenerator": "listOfDataGenerators",
}


class Document:
    def __init__(self, files: Files, name: str) -> None:
        source = files.read(name)
        self.files, self.name, self.label = files, name, source.label
        if len(source.text) > MOST_CHARACTERS:
            raise InputError(
                f"{self.label} holds more than the limit of {MOST_CHARACTERS >> 20} MiB of SED-ML."
            )
        self.root = parse(source.text)
        if kind(self.root) != "sedML":
            advice = " For a model, use simulate or estimate." if kind(self.root) == "sbml" else ""
            raise InputError(f"{self.label} is neither SED-ML nor an archive.{advice}")
        if (level := self.root.get("level", "1").strip()) != "1":
            raise InputError(f"{self.label} is SED-ML Level {level[:20]}. Only Level 1 is read.")
        self._by_id: dict[str, dict[str, list[Element]]] = {what: {} for what in _LISTS}
        for what, name in _LISTS.items():
            for element in members(self.root, name):
                self._by_id[what].setdefault(required(element, "id"), []).append(element)
        if len(self._by_id["model"]) > MOST_MODELS:
            raise InputError(f"{self.label} has more than the limit of {MOST_MODELS:,} models.")
        self.data = {
            f"#{data_source.get('id')}": description
            for description in members(self.root, "listOfDataDescriptions")
            for data_source in members(description, "listOfDataSources")
        }
        """The dataDescription behind each target that is measured data."""
        self.subtasks = {
            subtask.get("id"): subtask.get("task", "").strip()
            for task in members(self.root, "listOfTasks")
            for subtask in members(task, "listOfSubTasks")
        }
        """The task that each subTask runs."""

    def ids(self, what: str) -> list[str]:
        return list(self._by_id[what])

    def has(self, what: str, name: str) -> bool:
        return name in self._by_id[what]

    def get(self, what: str, name: str) -> Element:
        elements = self._by_id[what].get(name)
        if elements is None:
            hint = suggest(name[:100], self.ids(what)[:1000])
            raise InputError(f"{self.label} has no {what} {name[:100]!r}.{hint}")
        if any(not _alike(elements[0], other) for other in elements[1:]):
            raise InputError(f"{self.label} gives the id {name[:100]!r} to more than one {what}.")
        del elements[1:]
        return elements[0]


def _alike(one: Element, other: Element) -> bool:
    """Some tools write one element twice, which does no harm."""
    outlines = [[(x.tag, x.attrib, (x.text or "").strip()) for x in e.iter()] for e in (one, other)]
    return outlines[0] == outlines[1]
