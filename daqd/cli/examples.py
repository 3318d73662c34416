"""Where the example stations are: inside an installed package, or in config/ in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent

EXAMPLES = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "config"
