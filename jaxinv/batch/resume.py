"""A long run that keeps each finished part on disk, so that it can be stopped at any moment."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from jaxinv._errors import InputError
from jaxinv.batch.hosts import Host
from jaxinv.batch.stages import StageFiles
from jaxinv.io.full_disk import is_full
from jaxinv.io.listing import CHECKPOINT
from jaxinv.io.netcdf import recorded_settings, settings_text
from jaxinv.io.parts import Part, count_statuses, is_intact, merge_parts, save_part
from jaxinv.io.results import RESULT_FILES, ResultFolder
from jaxinv.io.whole import remove_own

Block = TypeVar("Block")

_PREFIX = "checkpoint-"
_SETTINGS = "settings.json"
_CHECKPOINT_FILES = r"settings\.json|part-\d+\.zip|stage-\d+\.npz|(part-)?\d+\.unfinished"


def describe_inputs(files: Iterable[Path]) -> list[dict[str, str]]:
    """The name and digest of each input, so that a change of either is noticed."""

    def digest(file: Path) -> str:
        if not file.is_file():
            return ""  # a pipe can be read only once
        with suppress(OSError), file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
        return ""

    return [{"file": file.name, "sha256": digest(file)} for file in files]


class Run:
    """One command's work on the folder `out`, which it has `claimed`."""

    def __init__(
        self, out: Path, inputs: Sequence[Path], overwrite: bool, resume: bool, figure_format: str
    ) -> None:
        self._out, self._inputs, self._overwrite, self._resume = out, inputs, overwrite, resume
        self._format = figure_format
        settings = (folder / _SETTINGS for folder in self._checkpoints())
        self._earlier = [path for path in settings if path.exists()]
        if self._earlier and not (resume or overwrite):
            raise InputError(
                f"{out} holds an unfinished run; --resume finishes it, and --overwrite drops it"
            )
        ResultFolder(out, overwrite or resume, inputs=inputs)

    def is_complete(self, settings: Mapping[str, Any]) -> bool:
        """Whether there is nothing to resume. Raises if the earlier run was another one."""
        text = settings_text(settings)
        if not self._resume:
            return False
        if self._earlier:
            stored = [path.read_text("utf-8", "replace") for path in self._earlier]
            if text not in stored:
                raise self._changed(stored[0], text)
            self._overwrite = True  # the earlier run may have moved its files in
            return False
        recorded = recorded_settings(self._out / "result.nc")
        if recorded == text and (self._out / "summary.csv").exists():
            self._remove_checkpoints()
            return True
        if recorded and not self._overwrite:
            raise self._changed(recorded, text)
        return False

    def expect(self, files: Iterable[str], figures: Iterable[str]) -> None:
        """See `ResultFolder.expect`. The files that every method writes need not be named."""
        self._result_folder().expect(files, figures)

    def compute(
        self,
        settings: Mapping[str, Any],
        blocks: Iterable[Block],
        work: Callable[[int, Block], Part],
        host: Host,
    ) -> list[Path]:
        """Store `work(number, block)` for this host's blocks, and return the paths of all parts."""
        folder, reusable, paths = self._folder(settings), self._has_digests(), []
        for number, block in enumerate(blocks):
            paths.append(path := folder / f"part-{number:06d}.zip")
            if host.owns(number) and not (reusable and is_intact(path)):
                part = work(number, block)
                with self._writing(settings, host.rank):
                    save_part(path, part)
        return paths

    def stages(self, settings: Mapping[str, Any]) -> StageFiles:
        """For a run that is one long solve, and no batch."""
        resume = self._resume and self._has_digests()
        return StageFiles(self._folder(settings), resume, lambda: self._writing(settings, 0))

    @contextmanager
    def publishing(self) -> Iterator[ResultFolder]:
        """The folder for the result, which then takes the place of the checkpoints."""
        folder = self._result_folder(files=())  # a file that has come in the way loses no work
        with self._explaining_a_full_disk(), folder:
            yield folder
        self._remove_checkpoints()

    def finish(
        self,
        parts: list[Path],
        method: str,
        settings: Mapping[str, Any],
        figures: Iterable[tuple[str, Any]] = (),
    ) -> Counter[str]:
        """Merge the parts, add these figures of the whole, and count the items by status."""
        if missing := sum(not path.exists() for path in parts):
            raise InputError(
                f"{missing} of {len(parts)} parts are on other hosts' disks; copy them into "
                f"{parts[0].parent} and run the same command in one process with --resume"
            )
        statuses = count_statuses(parts)
        with self.publishing() as folder:
            for name, figure in figures:
                folder.figure(name, figure)
            merge_parts(parts, folder, method, settings)
        return statuses

    def all_failed(self, parts: list[Path]) -> bool:
        return all(map(Path.exists, parts)) and count_statuses(parts).keys() == {"failed"}

    def abandon(self, parts: list[Path]) -> None:
        """Remove what this run wrote."""
        remove_own(parts[0].parent, _CHECKPOINT_FILES)

    def _result_folder(self, files: Iterable[str] = RESULT_FILES) -> ResultFolder:
        return ResultFolder(self._out, self._overwrite, files, self._inputs, self._format)

    def _checkpoints(self) -> list[Path]:
        found = self._out.glob(f"{_PREFIX}*")
        return sorted(path for path in found if CHECKPOINT.fullmatch(path.name))

    def _folder(self, settings: Mapping[str, Any]) -> Path:
        digest = hashlib.sha256(settings_text(settings).encode()).hexdigest()
        return self._out / (_PREFIX + digest[:12])

    def _has_digests(self) -> bool:
        """A pipe has none, so what an earlier run kept may be of other data."""
        return all(file.is_file() or not file.exists() for file in self._inputs)

    @contextmanager
    def _writing(self, settings: Mapping[str, Any], rank: int) -> Iterator[None]:
        folder = self._folder(settings)
        with self._explaining_a_full_disk():
            if not (folder / _SETTINGS).exists():
                folder.mkdir(parents=True, exist_ok=True)
                draft = folder / f"{rank}.unfinished"
                draft.write_text(settings_text(settings), "utf-8")
                draft.replace(folder / _SETTINGS)
            yield

    def _remove_checkpoints(self) -> None:
        for folder in self._checkpoints():
            remove_own(folder, _CHECKPOINT_FILES)

    def _changed(self, before: str, now: str) -> InputError:
        try:
            old, new = dict(json.loads(before)), json.loads(now)
        except (ValueError, TypeError):
            return InputError(
                f"cannot resume in {self._out}: the settings that it recorded are damaged. "
                "Use --overwrite in place of --resume"
            )
        names = ", ".join(name for name in old | new if old.get(name) != new.get(name))
        return InputError(
            f"cannot resume in {self._out}: these have changed since that run: {names}. "
            "To start again, use --overwrite in place of --resume"
        )

    @contextmanager
    def _explaining_a_full_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not is_full(error):
                raise
            raise InputError(
                f"the disk is full at {self._out} ({error.strerror}). The finished parts are kept: "
                "make room, then run the same command with --resume"
            ) from error
