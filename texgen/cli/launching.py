"""Starting Hydra for a command, and ending with a message in place of a traceback."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from texgen import progress
from texgen.cli import own_code, sweeps
from texgen.cli.help import describe
from texgen.cli.paths import quote_path
from texgen.cli.presets import reading_any_yaml
from texgen.config_files import CONFIG_DIR, Config
from texgen.errors import TexgenError
from texgen.limits import check_limits
from texgen.runs.config import config_errors, for_hydra, plain


def launch(
    name: str, job: Callable[[Config], None], amend: Callable[[list[str]], list[str]] = list
) -> None:
    """Run `job` once for each config that the command line describes, after `amend` edits it."""
    flags = {"-m", "--multirun", "-h", "--help"}.intersection(sys.argv[1:])
    arguments = [argument for argument in sys.argv[1:] if argument not in flags]
    if flags & {"-h", "--help"}:
        print(describe(name, arguments))
        return
    imports, arguments = own_code.split(arguments)
    sweep = bool(flags) or "hydra.mode=MULTIRUN" in arguments
    arguments = for_hydra([quote_path(argument, sweep) for argument in amend(arguments)], name)
    swept = sweeps.swept_keys(arguments) if sweep else []
    # Hydra takes the flag before or after the overrides, but not among them.
    sys.argv[1:] = ["-m"] * bool(flags) + sweeps.named_by(swept, arguments)
    OmegaConf.register_new_resolver("slug", sweeps.slug, replace=True)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"  # type: ignore[assignment]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # or Hydra prints a traceback before we see the error
    share_threads()

    @hydra.main(config_path=str(CONFIG_DIR), config_name=name, version_base="1.3")
    def app(config: DictConfig) -> None:
        try:
            with (
                config_errors(),
                progress.shown(config.progress is True),
                sweeps.job(config, swept),
            ):
                own_code.load(imports)  # a sweep's job may be a process of its own
                job(check_limits(own_code.checked(plain(config))))
        except TexgenError as error:
            if sweep:
                raise  # Hydra runs the other jobs first
            sys.exit(f"error: {error}")
        finally:
            if (made := Path(HydraConfig.get().runtime.output_dir)) != Path.cwd():
                with suppress(OSError):  # unless it is empty
                    made.rmdir()  # Hydra makes it even for a run that is refused or resumed

    try:
        with (
            config_errors(),
            reading_any_yaml(),
            _collecting_seldom(),
            own_code.offered(imports, arguments),
        ):
            app()
    except (TexgenError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt as stop:
        print(f"\nStopped. {stop}", file=sys.stderr)
        sys.exit(128 + getattr(stop, "signal", 2))


def share_threads() -> None:
    """Have Numba use torch's OpenMP threads. It prefers TBB's, which fight them for the cores.

    This holds for the whole process, so only a command may ask for it.
    """
    os.environ.setdefault("NUMBA_THREADING_LAYER_PRIORITY", "omp tbb workqueue")


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Importing torch makes millions of objects, and searching them for cycles takes a second."""
    before = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # and another as Python exits
    try:
        yield
    finally:
        gc.set_threshold(*before)
