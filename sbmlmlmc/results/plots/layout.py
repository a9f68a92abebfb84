"""Which variables share a panel, and the labels, colours and legend that follow from that."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from sbmlmlmc.errors import InputError
from sbmlmlmc.results.captions import Caption, Captions
from sbmlmlmc.results.plots.figures import axes_for, given_axes, label
from sbmlmlmc.support.arguments import extra

MOST_PANELS = 12
"""They fill a page."""
COLOURS = 10
"""In Matplotlib's cycle. More curves than that take theirs, in order, from a colour map."""
MOST_OVERLAID = 4
"""Noisy curves that can be told apart in one panel."""
MOST_BARS = 30
"""With their names, in one panel."""
_UNLIKE = 10
"""A variable so many times lower than another is hard to read beside it, so has another panel."""
FLATTENED = 50
"""A curve so many times lower than another lies on the axis, if the scale is linear."""
NOISE = "noise"
"""The `gid` of a curve that cannot be told from zero, and so may lie on the axis."""
_TEXT_LINE, _MARGINS = 0.19, 1.3
"""Inches: of a line of text, and of what is above and below a panel."""
_WITH_LEGEND = 1.5
"""How much wider a panel is with a legend beside it."""
_SHORT_LABEL, UPRIGHT_LINE = 30, 30
"""Characters: of names joined on one axis, and of a line that fits the height of a panel."""
_NOUNS = {"molecules": "amount"}
_HELD: WeakKeyDictionary[Any, list[Caption]] = WeakKeyDictionary()
"""What each axis shows, so that a second plot on it does not take the label for itself."""
_KEYS: WeakSet[Any] = WeakSet()
"""The entries of legends that say what a kind of mark means. They follow those that name curves."""


@dataclass(frozen=True)
class Subject:
    """One variable or quantity, and how to draw it."""

    caption: Caption
    draw: Callable[[Pen], object]
    form: Literal["curve", "profile", "bars", "histogram", "image"] = "curve"
    """Only those of one form can share a panel. An image never does, and labels itself."""
    peak: float = 0.0
    """Its greatest size."""
    has_parts: bool = False
    """Whether it needs colours of its own, as for conditions or parameters."""
    is_constant: bool = False
    needs_legend: bool = False
    """Whether its parts differ from those of other panels, so that one legend cannot serve."""


@dataclass(frozen=True)
class Pen:
    """What a subject draws with."""

    captions: Captions
    interval: str
    """What the legend says of a band or an error bar."""
    axis: Any
    first_axis: Any
    colours: dict[str, Any] = field(default_factory=dict)
    """They are shared by the pens of a plot, so that a name has one colour in all its panels."""
    name: str = ""
    """For the legend, or beside a bar. It is empty where the axis's label says it all."""

    def colour(self, name: str) -> Any:
        if name not in self.colours:
            # An empty line takes the next colour, after any that the user has drawn in.
            (line,) = self.first_axis.plot([], [])
            self.colours[name] = line.get_color()
            line.remove()
        return self.colours[name]

    def style(self, part: str = "", place: int = 0, count: int = 1) -> dict[str, Any]:
        """The colour and legend entry of the subject, or of one of its `count` parts."""
        name = with_commas(self.name, part)
        if count <= COLOURS:
            return {"color": self.colour(name), "label": label(name) or None}
        # The colours are in order, so the legend needs only some of them.
        named = place in np.linspace(0, count - 1, COLOURS).round()
        colour = extra("matplotlib", "plot").colormaps["viridis"](0.9 * place / (count - 1))
        return {"color": colour, "label": label(name) if named else None}

    def key(self, text: str, **line: Any) -> None:
        add_key(self.axis, text, **line)

    def set_across(self, caption: Caption | str) -> None:
        self.axis.set_xlabel(label(caption))

    def set_moment(self, times: Any, more: str = "") -> None:
        """If all these times are one, it is the panel's title."""
        if len(distinct := np.unique(times)) == 1:
            self.axis.set_title(label(self.captions.moment(distinct[0]) + more), fontsize="medium")


def peak(values: Any) -> float:
    sizes = abs(np.asarray(values, float))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def with_commas(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def add_key(axis: Any, text: str, **line: Any) -> None:
    """Says in the legend what a kind of mark means: a band, or a line in this style."""
    if text in axis.get_legend_handles_labels()[1]:
        return
    if line:
        mark = axis.add_line(extra("matplotlib.lines", "plot").Line2D([], [], color="0.3", **line))
    else:
        mark = axis.fill_between([], [], [], color="0.3", alpha=0.25, lw=0)
    mark.set_label(text)
    _KEYS.add(mark)


def arranged(
    subjects: Sequence[Subject], captions: Captions, interval: str, variables: Any, ax: Any
) -> Any:
    """The figure. Unless the user chose the `variables`, constants and any excess are left out."""
    if not subjects:
        return nothing(ax)
    if variables is None:
        subjects = [subject for subject in subjects if not subject.is_constant] or subjects
    total, room = len(subjects), None if ax is None else len(given_axes(ax))
    groups = _grouped(subjects) if room is None else [[subject] for subject in subjects]
    if room == 1:
        most = _most_together(subjects, COLOURS) if variables is None else total
        groups = [list(subjects[:most])]
    groups = groups[: MOST_PANELS if variables is None else total]
    subjects = [subject for group in groups for subject in group]
    if room == 1 and not _can_share(subjects):
        raise InputError(
            f"These {len(subjects)} plots cannot share one panel. Choose one with variables=, or "
            f"give ax a list of {len(subjects)} axes."
        )
    figure, axes = axes_for(len(groups), ax)
    pen = Pen(captions, interval, axes[0], axes[0])
    has_one_legend = len(groups) == 1 or not any(subject.needs_legend for subject in subjects)
    for axis, group in zip(axes, groups, strict=True):
        pen = replace(pen, axis=axis) if has_one_legend else Pen(captions, interval, axis, axis)
        _fill(pen, group, is_named=bool(group[1:]) or room == 1)
        if ax is None and group[0].form == "bars":
            _make_room_for_names(axis)
    if len(subjects) < total:
        note = f"The first {len(subjects)} of {total}"
        if ax is None:
            figure.suptitle(note)
        else:
            axes[0].set_title(note, loc="right", fontsize="small")
    add_legend(figure, axes, below=ax is None and has_one_legend)
    if ax is None and not has_one_legend:
        figure.set_figwidth(_WITH_LEGEND * figure.get_figwidth())
        for legend in filter(None, (axis.get_legend() for axis in axes)):
            legend.set(loc="upper left", bbox_to_anchor=(1, 1), frame_on=False)
    return figure


def nothing(ax: Any) -> Any:
    figure, (axis,) = axes_for(1, ax)
    axis.text(0.5, 0.5, "There is no estimate.", ha="center", transform=axis.transAxes)
    if ax is None:
        axis.set_axis_off()
    return figure


def _grouped(subjects: Sequence[Subject]) -> list[list[Subject]]:
    """Those of each panel. A lone bar says little, so it joins the first that are like it."""
    if _suit_one_panel(subjects):
        return [list(subjects)]
    groups: list[list[Subject]] = []
    for subject in subjects:
        alike = (x for x in groups if subject.form == "bars" and _suit_one_panel([*x, subject]))
        if group := next(alike, None):
            group.append(subject)
        else:
            groups.append([subject])
    return groups


def _make_room_for_names(axis: Any) -> None:
    lines = [tick.get_text().count("\n") + 1 for tick in axis.get_yticklabels()]
    height = axis.get_gridspec().nrows * (_MARGINS + _TEXT_LINE * len(lines) * max(lines))
    axis.figure.set_figheight(max(axis.figure.get_figheight(), height))


def _can_share(subjects: Sequence[Subject]) -> bool:
    forms = {subject.form for subject in subjects}
    return len(subjects) == 1 or (len(forms) == 1 and "image" not in forms)


def _most_together(subjects: Sequence[Subject], curves: int) -> int:
    return MOST_BARS if subjects[0].form == "bars" else curves


def _suit_one_panel(subjects: Sequence[Subject]) -> bool:
    peaks = [subject.peak for subject in subjects if subject.peak] or [1.0]
    return (
        _can_share(subjects)
        and len(subjects) <= _most_together(subjects, MOST_OVERLAID)
        and not any(subject.has_parts for subject in subjects)
        and len({subject.caption.unit for subject in subjects}) == 1
        and max(peaks) <= _UNLIKE * min(peaks)
    )


def _fill(pen: Pen, group: Sequence[Subject], is_named: bool) -> None:
    axis = pen.axis
    earlier = _HELD.get(axis, []) if axis.has_data() else []
    held = _HELD[axis] = list(dict.fromkeys([*earlier, *(x.caption for x in group)]))
    has_one_unit = len({caption.unit for caption in held}) == 1
    for subject in group:
        name = subject.caption.name if has_one_unit else str(subject.caption)
        is_needed = bool(held[1:]) if subject.has_parts else is_named
        subject.draw(replace(pen, name=name if is_needed else ""))
    if group[0].form in ("bars", "histogram"):
        axis.set_xlabel(label(joint_caption(held)))
    elif group[0].form != "image":
        axis.set_ylabel(label(joint_caption(held), UPRIGHT_LINE))
        _unflatten(axis)


def _unflatten(axis: Any) -> None:
    """A log scale, which is linear below the lowest curve's peak, so that zeros and signs show."""
    named = (line for line in axis.lines if not line.get_label().startswith("_"))
    tops = (peak(line.get_ydata()) for line in named if line.get_gid() != NOISE)
    peaks = [top for top in tops if top] or [1.0]
    is_free = axis.get_autoscaley_on() and axis.get_yscale() != "log"
    if is_free and max(peaks) > FLATTENED * min(peaks):
        axis.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(min(peaks))))


def joint_caption(captions: Sequence[Caption]) -> Caption:
    """For an axis that several share. The legend has their names, and units that differ."""
    units = {caption.unit for caption in captions}
    unit = units.pop() if len(units) == 1 else ""
    names = list(dict.fromkeys(caption.name for caption in captions))
    if len(names) == 1 or len(", ".join(names)) <= _SHORT_LABEL:
        return Caption(", ".join(names), unit)
    if all(caption.is_concentration for caption in captions):
        return Caption("concentration", unit)
    return Caption(_NOUNS.get(unit, "value"), unit)


def add_legend(figure: Any, axes: Sequence[Any], below: bool) -> None:
    """It hides nothing `below` the panels, but on the user's axes it has to be inside them."""
    explained: set[str] = set()
    for axis in () if below else axes:
        entries = _entries([axis])
        if entries.keys() - explained or (entries and axis.get_legend()):
            explained.update(entries)
            axis.legend(entries.values(), entries.keys(), fontsize="small", loc="best")
    if below and (entries := _entries(axes)):
        longest = max(len(line) for text in entries for line in text.splitlines())
        # Small type has 14 characters to the inch, and a mark takes the room of 8.
        columns = max(int(14 * figure.get_figwidth()) // (longest + 8), 1)
        place = {"loc": "outside lower center", "ncols": columns, "frameon": False}
        figure.legend(entries.values(), entries.keys(), fontsize="small", **place)
        # The panels can spare the height of three lines.
        lines = sum(text.count("\n") + 1 for text in entries) / columns
        figure.set_figheight(figure.get_figheight() + _TEXT_LINE * max(lines - 3, 0))


def _entries(axes: Sequence[Any]) -> dict[str, Any]:
    pairs = (pair for axis in axes for pair in zip(*axis.get_legend_handles_labels(), strict=True))
    return {text: mark for mark, text in sorted(pairs, key=lambda pair: pair[0] in _KEYS)}
