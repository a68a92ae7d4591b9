"""Reading users' own YAML files as their editors save them."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

_PACKAGE_LINE = re.compile(r"^\s*#\s*@package\s+(\S+)", re.MULTILINE)


class FileConfigSource(file_config_source.FileConfigSource):
    """Hydra's reader ignores `# @package` after a byte-order mark, a comment or `---`.

    This one has the same name, because Hydra refuses a source of another name for `file://`.
    """

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.is_file():
            return super().load_config(config_path)
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
        stated = _PACKAGE_LINE.search(text)
        usual = "_global_" if config_path.startswith("experiment/") else None
        stream = io.StringIO(text)
        stream.name = str(path)  # for YAML's errors
        header = {"package": stated[1] if stated else usual}
        return ConfigResult(self.provider, f"file://{self.path}", OmegaConf.load(stream), header)


@contextmanager
def reading_any_yaml() -> Iterator[None]:
    Plugins.instance()  # registers Hydra's own sources
    sources = SourcesRegistry.instance().types
    before, sources["file"] = sources["file"], FileConfigSource
    try:
        yield
    finally:
        sources["file"] = before
