"""The `detect` command."""

from texgen import jobs
from texgen.cli.launching import launch
from texgen.cli.printing import run_job
from texgen.config_files import Config


def run(config: Config) -> None:
    run_job(jobs.detect, config)


def main() -> None:
    launch("detect", run)
