"""The napari reader plugins that are installed."""

from pathlib import Path

from .._drafts import AnyPath

#: napari's own reader, which offers to open nearly anything, and gives no calibration.
BUILT_IN = "napari"


def readers_for(path: Path) -> list[str]:
    """Return the plugins that offer to read a file, in the order in which they are tried."""
    from npe2 import PluginManager

    plugins = PluginManager.instance()
    plugins.discover()
    names = {reader.plugin_name for reader in plugins.iter_compatible_readers([str(path)])}
    return sorted(names, key=lambda name: (name == BUILT_IN, name))


def reader_names(folder: AnyPath) -> list[str]:
    """Return the plugins that offer to read those files of a folder that need one."""
    folder = Path(folder).expanduser()
    samples = {path.suffix.lower(): path for path in folder.glob("*") if path.is_file()}
    own = {".tif", ".tiff", ".png", ".jpg", ".jpeg", ".nii", ".gz"}
    paths = [path for suffix, path in samples.items() if suffix not in own]
    return sorted({name for path in paths for name in readers_for(path)})
