"""The options that commands share, but for the files that they write.

A group is a dataclass. `with_groups` spreads its fields into the command's signature.
"""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, asdict, dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

import sbmlmlmc as sm
from sbmlmlmc.cli import parsing
from sbmlmlmc.cli.output import tell
from sbmlmlmc.errors import InputError, SimulationError

Quantities = Annotated[
    list[str],
    Argument(
        metavar="QUANTITY",
        help="The mean of X (molecules), '[X]' (concentration) or a formula, or the probability "
        "of 'X > 10'. Along a path: TimeAverage, FirstPassage, "
        "Maximum, Minimum, Firings, At, Period. Over paths: Mean, Variance, StandardDeviation, "
        "CoefficientOfVariation, FanoFactor, Covariance, Correlation, Histogram, Quantile, "
        "Conditional. They nest, as in 'Correlation(At(X, 10), X)', and make formulas, as in "
        "'Variance(X) / Mean(X)^2'. 'Histogram([X, Y])' is a joint distribution.",
    ),
]
OptionalQuantities = Annotated[list[str] | None, *get_args(Quantities)[1:]]
MaxSeconds = Annotated[float | None, Option(help="Stop after this long, with the estimate so far.")]
CheckpointPath = Annotated[Path | None, Option(help="Keep the run here, and resume from it.")]
Paths = Annotated[int | None, Option(help="In place of a tolerance: this many exact paths.")]
Unbiased = Annotated[
    bool | None,
    Option(
        "--unbiased/--no-unbiased",
        help="--unbiased always corrects the estimate with exact paths. --no-unbiased does "
        "without them if that is quicker, and puts the bias in the interval. Default: do "
        "without them only if they are very slow.",
    ),
]
Texts = list[str] | None


@dataclass(kw_only=True)
class ImportOptions:
    member: Annotated[
        str | None, Option(metavar="FILE", help="Which file of an archive to use.")
    ] = None
    system_size: Annotated[
        str | None,
        Option(
            metavar="N|auto",
            help="Molecules for each unit of substance: the larger, the less noise. auto picks "
            "workable counts, not the true ones. Default: from the file's units, or else 1.",
        ),
    ] = None
    mass_action: Annotated[
        str, Option(help="literal, or combinatorial for X*(X-1) in place of X^2.")
    ] = "literal"
    reversible: Annotated[
        Texts,
        Option(
            metavar="ID=true|false",
            help="Whether a kinetic law is a forward rate less a backward one. Repeatable.",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        return {
            "member": self.member,
            "system_size": self.system_size and parsing.number_or_name(self.system_size),
            "mass_action": self.mass_action,
            "reversible": parsing.assignments(self.reversible, parsing.truth),
        }


@dataclass
class ModelOptions(ImportOptions):
    model: Annotated[
        str,
        Argument(metavar="MODEL", help="An SBML file or archive, a BioModels id, or example:NAME."),
    ]
    _: KW_ONLY
    omega: Annotated[
        float | None,
        Option(help="In place of --system-size: the molecules at a concentration of 1."),
    ] = None
    set: Annotated[
        Texts,
        Option(metavar="ID=VALUE", help="Change a value, to a number or a formula. Repeatable."),
    ] = None
    lattice: Annotated[
        str | None,
        Option(metavar="N[xN[xN]]", help="Copy the model into each voxel of a spatial grid."),
    ] = None
    jump: Annotated[
        Texts, Option(metavar="S=RATE|S=DOWN,UP", help="Jump rates: numbers or parameters.")
    ] = None
    diffusion: Annotated[Texts, Option(metavar="S=D", help="A diffusion constant.")] = None
    voxel_size: Annotated[float | None, Option(help="The side of a voxel, for --diffusion.")] = None
    initial: Annotated[
        Texts, Option(metavar="S[VOXEL]=N", help="Molecules in a voxel; the rest start empty.")
    ] = None
    boundary: Annotated[str, Option(help="The edges of the lattice: reflecting or periodic.")] = (
        "reflecting"
    )
    event: Annotated[
        Texts,
        Option(
            metavar="'TRIGGER[, delay=D]: ID=VALUE, ...'",
            help="Add an event, such as 'time >= 10: X = X + 50'. Repeatable.",
        ),
    ] = None
    delay: Annotated[
        Texts,
        Option(
            metavar="REACTION=DELAY",
            help="Delay a reaction's products, as in r1=20 or 'r1=gamma(4, 5)'. Repeatable.",
        ),
    ] = None
    without: Annotated[
        Texts, Option(metavar="ID[,ID...]", help="Knock out reactions or events. Repeatable.")
    ] = None

    def load(self) -> Any:
        from sbmlmlmc.model.history import as_typed

        model = sm.load(self.model, omega=self.omega, **self.keywords())
        if self.system_size == "auto":
            tell(f"Chose --system-size {model.system_size:.6g}, for workable counts.")
        values = parsing.assignments(self.set, parsing.number_or_formula)
        model = model.with_values(values) if values else model
        for reaction, delay in parsing.assignments(self.delay, parsing.number_or_formula).items():
            model = model.with_delay(reaction, delay)
        model = model.without([x for text in self.without or () for x in parsing.pieces(text)])
        if self.lattice:
            model = self._on_lattice(model, self.lattice)
        elif self.jump or self.diffusion or self.initial or self.voxel_size:
            raise InputError("--jump, --diffusion, --initial and --voxel-size need --lattice.")
        for text in self.event or ():
            model = model.with_event(*parsing.event(text))
        return as_typed(model)

    def loader(self, model: Any) -> parsing.Loader:
        """For the file of `Reduced`, whose counts must be on the same scale as the model's."""
        size = model.system_size if self.system_size or self.omega else None
        options: dict[str, Any] = {"system_size": size, "mass_action": self.mass_action}
        return functools.partial(sm.load, **options)

    def offers(self, model: Any) -> Any:
        """The end time and the plotted variables of an archive's SED-ML, or None."""
        from sbmlmlmc.sedml.defaults import archive_defaults

        return archive_defaults(self.model, model, self.member)

    def _on_lattice(self, model: Any, shape: str) -> Any:
        from sbmlmlmc.results.voxels import voxel_of

        def rates(text: str) -> Any:
            values = tuple(map(parsing.number_or_name, parsing.pieces(text)))
            return values[0] if len(values) == 1 else values

        initial: dict[str, Any] = {}
        for text, count in parsing.assignments(self.initial).items():
            name, voxel = voxel_of(text)
            if not voxel:
                raise InputError(f"Write --initial '{name}[50]={count}', or --set for every voxel.")
            initial.setdefault(name, {})[voxel] = count
        options: dict[str, Any] = {"voxel_size": self.voxel_size, "boundary": self.boundary}
        options["diffusion"] = parsing.assignments(self.diffusion, parsing.number_or_name)
        options["shape"] = list(map(parsing.number, shape.lower().replace(",", "x").split("x")))
        return sm.spatial(
            model, jump_rates=parsing.assignments(self.jump, rates), initial=initial, **options
        )


@dataclass
class Times:
    time: Annotated[
        Texts,
        Option(
            "--time",
            "-t",
            metavar="T...",
            help="In the model's unit: 0:100 or 0:100:5 for a time course, 10 20 30, or steady "
            "for the stationary state. Repeatable. "
            "Default: as in an archive's SED-ML.",
        ),
    ] = None
    points: Annotated[
        int | None, Option(help="This many even times, from 0 to --time or over its range.")
    ] = None

    def offered(self, source: ModelOptions, model: Any) -> Any:
        """What the archive offers, if no time was given."""
        return None if self.time else source.offers(model)

    def values(self, offered: Any) -> list[float]:
        if offered and not self.time:
            tell(f"The archive's SED-ML runs to time {offered.end_time:g}.")
            return parsing.times([f"0:{offered.end_time!r}"], self.points)
        if not self.time:
            raise InputError(
                "Missing option '--time' / '-t'. Write -t 0:100 for a time course, or -t 100 for "
                "one time."
            )
        return parsing.times(self.time, self.points)


@dataclass
class ToleranceOptions:
    tolerance: Annotated[
        str | None,
        Option(
            metavar="NUMBER",
            help="The half-width of every interval, or one for each quantity: 0.5,0.01.",
        ),
    ] = None
    relative_tolerance: Annotated[
        str | None,
        Option(metavar="SHARE", help="The same as a share, such as 0.05 or 5%. With neither: 1%."),
    ] = None
    confidence: Annotated[
        str, Option(metavar="SHARE", help="The confidence level of the intervals.")
    ] = "95%"

    def keywords(self) -> dict[str, Any]:
        if self.tolerance and "%" in self.tolerance:
            raise InputError(
                f"--tolerance is absolute. Write --relative-tolerance {self.tolerance}."
            )
        return asdict(self) | {
            "tolerance": parsing.each(self.tolerance, lambda text: float(parsing.number(text))),
            "relative_tolerance": parsing.each(
                self.relative_tolerance, functools.partial(_share, "--relative-tolerance")
            ),
            "confidence": _share("--confidence", self.confidence),
        }


@dataclass
class AccuracyOptions(ToleranceOptions):
    coupling: Annotated[
        str,
        Option(
            help="How paired paths share random numbers: auto, split or common. A sensitivity on a "
            "lattice also has grouped and multi-choice."
        ),
    ] = "auto"
    control_variate: Annotated[
        bool, Option(help="Cancel noise with a control variate, where it helps.")
    ] = True
    sampling: Annotated[str, Option(help="auto, random, or sobol for quasi-Monte Carlo.")] = "auto"
    unbiased: Unbiased = None

    def keywords(self) -> dict[str, Any]:
        return super().keywords() | {"unbiased": "auto" if self.unbiased is None else self.unbiased}


@dataclass
class LevelOptions:
    levels: Annotated[
        str | None,
        Option(
            help="Such as 'TauLeap(0.1),Exact()', 'Ladder(3)' or MasterEquation: the methods to "
            "combine, from rough to exact. Default: chosen for you."
        ),
    ] = None
    target_rmse: Annotated[
        float | None, Option(help="Use tau-leaping alone, to this root mean square error.")
    ] = None
    max_seconds: MaxSeconds = None

    def keywords(self, load: parsing.Loader) -> dict[str, Any]:
        return asdict(self) | {"levels": parsing.levels(self.levels, load)}


def _share(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    share = parsing.share(text)
    if share > 1 and "%" not in text:
        raise InputError(
            f"{flag} {text} would be {100 * share:g}%. Write {text}% or {share / 100:g}."
        )
    return share


@dataclass
class RunOptions:
    seed: Annotated[int | None, Option(help="The same seed gives the same result.")] = None
    workers: Annotated[int | None, Option(help="Threads. Default: the usable cores.")] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to sample on.")
    ] = None
    progress: Annotated[
        bool | None,
        Option("--progress/--no-progress", help="Show a progress bar. Default: on a terminal."),
    ] = None

    @contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        shown = sys.stderr.isatty() if self.progress is None else self.progress
        options = {"seed": self.seed, "workers": self.workers, "progress": shown}
        if self.scheduler is None:
            yield options
            return
        from sbmlmlmc.support.arguments import extra

        distributed = extra("distributed", "cluster")
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SimulationError(f"Cannot reach the scheduler {self.scheduler}: {error}") from None
        with client:
            yield options | {"executor": client}


def with_groups(command: Callable[..., int]) -> Callable[..., int]:
    given = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        x: p.annotation for x, p in given.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [
        p for name in given for p in (members[name].values() if name in groups else [given[name]])
    ]
    # Help lists the model's many options last.
    flat.sort(key=lambda p: p.default is not p.empty and p.name in members["source"])

    @functools.wraps(command)
    def gathered(**values: Any) -> int:
        made = {x: groups[x](**{field: values.pop(field) for field in members[x]}) for x in groups}
        return command(**made, **values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    gathered.__dict__["__signature__"] = inspect.Signature(keywords)
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered
