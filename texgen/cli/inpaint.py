"""The `inpaint` command."""

from texgen import jobs
from texgen.cli.launching import launch
from texgen.cli.printing import run_job
from texgen.config_files import Config


def run(config: Config) -> None:
    run_job(jobs.inpaint, config)


def main() -> None:
    launch("inpaint", run)
