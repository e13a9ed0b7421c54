"""Moving finished drafts into place: what gives way to them, what stays, and their receipts."""

from __future__ import annotations

import filecmp
import itertools
import logging
import os
import shutil
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from kaldi_dur.errors import OutputError
from kaldi_dur.files import guard, kinds, ownership, receipts
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


def publish_file(draft: Path, target: Path, shown: PathLike) -> None:
    if not _may_go(target, draft):
        if not ownership.are_like_settings(target, draft):
            raise ownership.refusal(shown)
        _back_up(target)
    _move_in(target.parent, {target: draft})


def publish_aside(folder: Path, drafts: Iterable[Path]) -> None:
    """For a stage, which must not fail at its end: whatever is in the way is kept beside."""
    new = {folder / draft.name: draft for draft in drafts}
    for path, draft in new.items():
        if path.is_dir() or not _may_go(path, draft):
            _back_up(path)
    _move_in(folder, new)


def adopt(path: PathLike) -> None:
    """Give a receipt to a file that another program has just written for this one."""
    real = Path(os.path.realpath(path))
    with suppress(OSError):
        _move_in(real.parent, {real: real})


def publish(
    draft: Path,
    stale: Iterable[str] = (),
    last: str | None = None,
    derived: Iterable[str] = (),
    listed: bool = False,
) -> None:
    """Move the files of a draft folder up, all or none. The arguments are `whole_folder`'s."""
    target = draft.parent
    files = sorted(_files_in(draft), key=lambda file: bool(last and file.match(last)))
    new = {target / file.relative_to(draft): file for file in files}
    folders = (path for path in sorted(draft.rglob("*")) if path.is_dir() and not path.is_symlink())
    subfolders = [target / path.relative_to(draft) for path in folders]
    # A link goes and its file stays. Nothing is written through one, as it may lead to an input.
    links: set[Path] = set()
    present = []
    for path in (*subfolders, *new):
        if links and not links.isdisjoint(path.parents):
            continue
        if path.is_symlink():
            links.add(path)
        elif path.exists() and path.is_dir() == (path in new):
            raise OutputError(f"{path}: it is {kinds.describe(path)}, which is in the output's way")
        elif path.exists() and path in new:
            present.append(path)
    if (kind := kinds.folder_kind(draft)) and not guard.is_in_draft(target):
        # A folder of outputs may hold a copy of final.mdl.
        guard.refuse_other_kind(target, kinds.folder_kind(target) or kind, kind, kinds.MODEL_FOLDER)

    since = ownership.earlier_publication(present)
    backups = _check_replacements({path: new[path] for path in present}, since)
    outdated = _matching(target, stale) + [path for path in subfolders if path.parent == target]
    unwanted = _left_over(target, [path for path in outdated if path not in links], new, since)
    remains = _matching(target, derived)
    for path in (*unwanted, *(file for each in remains for file in _files_in(each))):
        guard.refuse_only_name_of_input(path)

    for path in backups:
        _back_up(path)
    for path in (*reversed(present), *links, *unwanted, *remains):
        _remove(path, target)
    receipts.record(target, dict.fromkeys(unwanted, b""), start_list=False)
    for path in subfolders:
        path.mkdir(exist_ok=True)
    _move_in(target, new, listed or bool(subfolders) or (draft / receipts.LIST).exists())


def _files_in(path: Path) -> list[Path]:
    """Those in a folder, or else the entry itself. Links are not followed."""
    if path.is_symlink() or not path.is_dir():
        return [path] if os.path.lexists(path) else []
    inside = (entry for entry in sorted(path.iterdir()) if entry.name != receipts.LIST)
    return [file for entry in inside for file in _files_in(entry)]


def _matching(folder: Path, patterns: Iterable[str]) -> list[Path]:
    return [path for pattern in patterns for path in folder.glob(pattern)]


def _may_go(old: Path, new: Path) -> bool:
    return ownership.is_ours(old) or filecmp.cmp(old, new, shallow=False)


def _check_replacements(drafts: Mapping[Path, Path], since: int | None) -> list[Path]:
    """Fail unless each file may give way to its draft. Returns those to back up first."""
    backups = []
    for old, new in drafts.items():
        guard.refuse_only_name_of_input(old)
        if (new_kind := kinds.content_kind(new)) != kinds.TEXT:
            guard.refuse_other_kind(old, kinds.content_kind(old), new_kind)
        if ownership.is_from(old, old.stat().st_mtime_ns, since) or _may_go(old, new):
            continue
        if ownership.have_receipts(drafts) or not ownership.are_like_settings(old, new):
            raise ownership.refusal(old)
        backups.append(old)
    return backups


def _left_over(
    folder: Path, outdated: Iterable[Path], new: Container[Path], since: int | None
) -> list[Path]:
    """The files of `outdated` entries that an earlier run left, and this one does not replace."""
    found = []
    for entry in dict.fromkeys(outdated):
        for path in (path for path in _files_in(entry) if path not in new):
            if path == entry:
                is_left = path.is_symlink() or ownership.is_ours(path)
                changed = path.lstat().st_mtime_ns
            else:
                # The user may have moved an old file into a subfolder, or saved a model there.
                is_left = bool(receipts.listed(path, folder)) and ownership.is_ours(path)
                changed = path.lstat().st_ctime_ns
            if is_left or ownership.is_from(path, changed, since):
                found.append(path)
            else:
                log.warning("%s: it stays, as it was edited or is no part of the output", path)
    return found


def _remove(path: Path, root: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
        return
    path.unlink(missing_ok=True)
    with suppress(OSError):
        for parent in path.relative_to(root).parents[:-1]:
            (root / parent).rmdir()


def _back_up(path: Path) -> None:
    names = (path.with_name(f"{path.name}.~{number}~") for number in itertools.count(1))
    backup = path.rename(next(name for name in names if not os.path.lexists(name)))
    log.warning("%s: it may be somebody's work, so it is kept as %s", path, backup.name)


def _move_in(folder: Path, drafts: Mapping[Path, Path], listed: bool = False) -> None:
    """Give each draft its name in or below `folder`, and a receipt."""
    plain = {path: draft for path, draft in drafts.items() if not draft.is_symlink()}
    checksums = {path: receipts.checksum(draft) for path, draft in plain.items()}
    taken = [receipts.attach(drafts[path], checksum) for path, checksum in checksums.items()]
    for path, draft in drafts.items():
        os.replace(draft, path)
    receipts.record(folder, checksums, start_list=listed or not all(taken))
