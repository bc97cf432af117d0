"""The files and folders that a call writes. All are checked before any work."""

from collections.abc import Collection, Sequence
from pathlib import Path

from .._io.files import Held, check_output, check_outputs_in, file_name
from .._io.scans import FIELDS
from .._kinds.sources import is_path
from .call import Call

FIGURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
# Where Ctrl-C saves the result if no output was named.
UNNAMED = "barymot-result.npz"


def on_disk(paths: Sequence[Path]) -> list[Path]:
    """The files that these inputs come from."""
    found = []
    for path in paths:
        value = path.value if isinstance(path, Held) else path
        source = getattr(path, "source", None) or getattr(value, "source", value)
        if isinstance(source, Held):
            source = source.source or source.value
        name = source.get_filename() if hasattr(source, "get_filename") else source
        if is_path(name):
            found.append(Path(name))
    return found


class Destinations:
    """Of `output`, `plot`, `carried` and `fields`. None may be an input, or another of them."""

    def __init__(
        self,
        call: Call,
        suffixes: Collection[str],
        inputs: Sequence[Path],
        others: Sequence[Path] = (),
    ) -> None:
        self._watcher, read = call.watcher, [*on_disk(inputs), *others]
        self.outputs: list[Path] = []
        for name in [call.output] if is_path(call.output) else call.output or ():
            self.outputs.append(check_output(name, (*suffixes, ".npz"), [*read, *self.outputs]))
        self.figures = [
            check_output(name, FIGURES, [*read, *self.outputs])
            for name in filter(None, [call.plot])
        ]
        names, taken = list(map(file_name, inputs)), [*read, *self.outputs, *self.figures]
        fields = [file_name(path, FIELDS) for path in inputs]
        self.carried = check_outputs_in(call.carried, names, taken)
        self.fields = check_outputs_in(call.fields, fields, [*taken, *self.carried])

    def open(self) -> None:
        """After Ctrl-C, something is saved, and no file is replaced."""
        spared = self._watcher.spared
        if self._watcher.stopping:
            self.outputs, self.figures = (
                spared(self.outputs or [Path(UNNAMED)]),
                spared(self.figures),
            )
            self.carried, self.fields = spared(self.carried), spared(self.fields)
        folders = [paths[0].parent for paths in (self.carried, self.fields) if paths]
        for folder in folders:
            folder.mkdir(exist_ok=True)
        self._watcher.written += [*self.outputs, *self.figures, *folders]
