"""Names that an earlier release had, and where they are now. Nothing else in texgen uses them."""

import importlib
import sys
from collections.abc import Callable
from functools import wraps
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from inspect import signature
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")

# A released module, and the modules that hold its names now. One that still exists reaches the
# names that left it through `__getattr__ = compat.forward(__name__)`.
MODULES = {
    "baselines": "models",
    "baselines.efros_leung": "models.copying.efros_leung",
    "baselines.matching": "models.copying.matching",
    "baselines.quilting": "models.copying.quilting",
    "checkpoint": "io.checkpoint",
    "cli": "cli.launching jobs.settings jobs.models",
    "config": "runs.config config_files",
    "data.analysis": "imaging.analysis",
    "data.holes": "imaging.holes",
    "data.images": "io.picture io.reading io.writing",
    "data.lattice": "imaging.lattice",
    "data.levels": "imaging.quantising",
    "data.patches": "imaging.patches",
    "data.picture": "io.picture",
    "data.reading": "io.reading",
    "data.scale": "imaging.scale",
    "data.writing": "io.writing",
    "distributed": "learning.distributed",
    "files": "io.files",
    "layers": "kernels",
    "layers.clique_kernels": "kernels.cpu.cliques",
    "layers.compiled_cliques": "kernels.cliques",
    "layers.compiling": "kernels.cpu.compiling",
    "layers.draw_kernels": "kernels.cpu.draws",
    "layers.draws": "kernels.draws layers.units",
    "layers.full": "kernels.full",
    "layers.full_kernels": "kernels.cpu.full kernels.cpu.fourier",
    "layers.lookup_kernels": "kernels.cpu.lookup",
    "layers.simd": "kernels.cpu.simd",
    "layers.tiled": "kernels.tiled",
    "layers.tiled_kernels": "kernels.cpu.tiled",
    "learning.base": "learning.base",
    "learning.callbacks": "runs.callbacks",
    "learning.candidates": "learning.nesting.candidates",
    "learning.divergence": "learning.contrastive_divergence",
    "learning.freeform": "learning.nesting.freeform",
    "learning.layerwise": "learning.layerwise",
    "learning.nesting": "learning.nesting.rule",
    "learning.nesting_recipe": "learning.nesting.recipe",
    "learning.selection": "learning.nesting.selection",
    "learning.trainer": "learning.loop",
    "mending": "cli.mending",
    "models.base": "models.registry",
    "models.bifoe": "models.fields.bifoe",
    "models.cgrbm": "models.boltzmann.cgrbm",
    "models.dbn": "models.boltzmann.dbn",
    "models.gaussian_field": "models.pyramid.gaussian_field",
    "models.gaussian_rbm": "models.boltzmann.gaussian_rbm",
    "models.level": "models.pyramid.level",
    "models.marginal": "models.pyramid.marginal",
    "models.mgrf": "models.fields.mgrf",
    "models.multi_tm": "models.boltzmann.multi_tm",
    "models.pot": "models.boltzmann.pot",
    "models.pyramid": "models.pyramid.model",
    "models.stacked": "models.boltzmann.stacked",
    "models.student_t": "models.boltzmann.student_t",
    "models.tm": "models.boltzmann.tm",
    "models.tmpot": "models.boltzmann.tmpot",
    "models.tssrbm": "models.boltzmann.tssrbm",
    "plots": "cli.plots",
    "run_folder": "runs.folder",
    "tasks.evaluation": "tasks.evaluation",
    "tasks.synthesis": "tasks.chains",
    "training": "runs.training",
}
NAMES = {
    "Learner": "ContrastiveDivergence",
    "Learning": "LearningRule",
    "Protocol": "Benchmark",
    "Trainer": "TrainingLoop",
    "Training": "TrainingRun",
    "UpperLearner": "UpperLayerDivergence",
}
# Methods, fields and keywords.
MEMBERS = {"lesson": "prepared", "slope": "input_gradient", "tuning": "adaptation"}
# Clearer config keys, which fill in the keys that checkpoints hold.
CONFIG_KEYS = {
    "model": {"scales": "levels", "grey_levels": "levels"},
    "trainer": {"sweeps_per_run": "steps", "runs_per_round": "batch_size"},
}
MODEL_FLAGS = {"takes_holes": "HOLES", "unlabelled": "POOLING"}


def _home(module: str, name: str) -> ModuleType:
    """The module that now holds `name`."""
    if not name.startswith("__") or name == "__all__":
        for new in MODULES.get(module.removeprefix("texgen."), "").split():
            home = importlib.import_module(f"texgen.{new}")
            if NAMES.get(name, name) in vars(home):
                return home
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def forward(module: str) -> Callable[[str], Any]:
    """The `__getattr__` for a released `module`."""

    def find(name: str) -> Any:
        if f"{module}.{name}".removeprefix("texgen.") in MODULES:
            return importlib.import_module(f"{module}.{name}")
        return getattr(_home(module, name), NAMES.get(name, name))

    return find


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return sorted(self._public()) if name == "__all__" else forward(self.__name__)(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__") or isinstance(value, _Moved):
            super().__setattr__(name, value)
        else:
            setattr(_home(self.__name__, name), NAMES.get(name, name), value)

    def __dir__(self) -> list[str]:
        return [*self._public()]

    def _public(self) -> set[str]:
        homes = MODULES[self.__name__.removeprefix("texgen.")].split()
        names = {name for new in homes for name in vars(importlib.import_module(f"texgen.{new}"))}
        return {n for n in names if n[0] != "_"} | {old for old in NAMES if NAMES[old] in names}


class _Finder(MetaPathFinder, Loader):
    """Python asks it last, and it answers for texgen's own former modules only."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package == "texgen" and old in MODULES:
            return ModuleSpec(name, self, is_package=True)
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Moved(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


sys.meta_path.append(_Finder())


def methods(kind: type[T]) -> type[T]:
    """Give each renamed method that the class itself defines its other name too."""
    for old, new in MEMBERS.items():
        for defined, other in ((old, new), (new, old)):
            if defined in vars(kind) and other not in vars(kind):
                setattr(kind, other, vars(kind)[defined])
    return kind


def keywords(function: Callable[..., T]) -> Callable[..., T]:
    """Let `function` take its renamed keywords by their old names too."""

    @wraps(function)
    def call(*args: Any, **given: Any) -> T:
        return function(*args, **{MEMBERS.get(key, key): value for key, value in given.items()})

    return call


def fields(kind: Any) -> Any:
    """`methods` and `keywords` for a named tuple."""
    kind.__new__, kind._replace = keywords(kind.__new__), keywords(kind._replace)
    return methods(kind)


def model_class(kind: Any, capability: Any) -> None:
    """Read a model's capabilities from the flags that once stated them, and set those flags."""
    methods(kind)
    if "capabilities" not in vars(kind) and "textures" in signature(kind.__init__).parameters:
        kind.capabilities |= capability.LABELS
    for flag, name in MODEL_FLAGS.items():
        if flag in vars(kind):
            bit = capability[name]
            kind.capabilities = (
                kind.capabilities | bit if vars(kind)[flag] else kind.capabilities & ~bit
            )
        setattr(kind, flag, capability[name] in kind.capabilities)
