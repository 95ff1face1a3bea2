"""The example datasets."""

from pathlib import Path

from ..core import phrases
from ..core.errors import ConfigError
from . import locomotives, poultry_house, synthetic_fleet


def write_examples(folder: Path) -> list[Path]:
    """Write each example as a subfolder, and return those. If any file there differs, write nothing."""
    datasets = {
        folder / "locomotives": locomotives.files(),
        folder / "poultry-house": poultry_house.files(),
        folder / "synthetic-fleet": synthetic_fleet.files(),
    }
    texts = {dataset / name: text for dataset, files in datasets.items() for name, text in files.items()}
    try:
        present = [path for path in texts if path.exists() or path.is_symlink()]
        changed = [path for path in present if not _holds(path, texts[path])]
        if changed:
            raise ConfigError(
                f"The examples would overwrite {phrases.listed(changed)}, so nothing was written. "
                "Choose another folder, or move what is there."
            )
        for path, text in texts.items():
            if path not in present:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise ConfigError(
            f"{folder}: the examples cannot be written there ({error.strerror}). Choose another folder."
        ) from error
    return list(datasets)


def _holds(path: Path, text: str) -> bool:
    # Read as text, since a checkout on Windows may have changed the line ends.
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == text
