"""Puts new tables into the inventory's files, in place, so that comments and all that is unchanged stay as written."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from aiskv.atomic_file import write_whole
from aiskv.calculated.files import USUAL_NAME, InventoryFiles, own_name
from aiskv.editing.toml_text import parsed, rewritten
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.inventory.form.origin import SECTIONS
from aiskv.inventory.form.rows import EditedMeanwhileError
from aiskv.plant import PlantFile
from aiskv.plant.entry_writer import encoded_like, replace_file
from aiskv.plant.periods import Table
from aiskv.plant.plant_file import LARGEST_FILE_BYTES, decode, hide_passwords


@dataclass(frozen=True)
class FileEdit:
    """One file's content before and after. `was` is None for a new file."""

    path: Path
    was: bytes | None
    data: bytes


def present_files(plant_file: PlantFile) -> InventoryFiles:
    """The inventory's files as they are on disk. A file that is named but is not there yet counts as empty."""
    name = own_name(plant_file)
    is_absent = name is not None and plant_file.path.is_file() and not (plant_file.folder / name).exists()
    return InventoryFiles(plant_file) if is_absent else InventoryFiles.read(plant_file)


def split(plant_file: PlantFile, tables: Table) -> tuple[Table, Table]:
    """The tables for the plant file and for the inventory's own. Each stays where it is; new ones go to the latter."""
    plant: Table = {section: {} for section in SECTIONS}
    own: Table = {}
    for section in SECTIONS:
        for key, value in tables[section].items():
            (plant if key in getattr(plant_file.plant, section) else own).setdefault(section, {})[key] = value
    if (name := own_name(plant_file)) or own:
        plant["inventory"]["file"] = name or _free_name(plant_file)
    return plant, own


def _free_name(plant_file: PlantFile) -> str:
    """A file that the plant file does not name is not ours to overwrite."""
    names = (USUAL_NAME.replace(".", f"-{number}.") if number > 1 else USUAL_NAME for number in count(1))
    return next(name for name in names if not ((path := plant_file.folder / name).exists() or path.is_symlink()))


def edited(present: InventoryFiles, text: str, tables: Table) -> tuple[InventoryFiles, list[FileEdit]]:
    """The files with these tables, not written yet. `text` is what the inventory's own file is to be made from."""
    plant_file, (in_plant, own), edits = present.plant_file, split(present.plant_file, tables), []
    if any(in_plant[section] != getattr(plant_file.plant, section) for section in SECTIONS):
        was = plant_file.path.read_bytes()
        if hide_passwords(_unix(old := decode(was, plant_file.path)[0])) != plant_file.text:
            raise EditedMeanwhileError(message("inventory_form.edited_meanwhile"))
        new = rewritten(old, {key: one for key, one in (parsed(old) | in_plant).items() if one or key not in SECTIONS})
        edits.append(FileEdit(plant_file.path, was, encoded_like(was, new, plant_file.path)))
        plant_file = PlantFile.from_text(_unix(decode(edits[0].data, plant_file.path)[0]), plant_file.path)
    if (name := own_name(plant_file)) is None:
        return InventoryFiles(plant_file), edits
    path, text = plant_file.folder / name, rewritten(text, own)
    before, data = path.read_bytes() if path.exists() else None, text.encode()
    if before is not None:
        if _unix(old := decode(before, path)[0]) != present.text:
            raise EditedMeanwhileError(message("inventory_form.edited_meanwhile"))
        data = encoded_like(before, text.replace("\n", "\r\n") if "\r\n" in old else text, path)
    if len(data) > LARGEST_FILE_BYTES:
        raise InputError(message("calculated.file_too_large", path=path, megabytes=LARGEST_FILE_BYTES // 2**20))
    # The inventory's file comes first, so that the plant file never names one that is not there.
    return InventoryFiles(plant_file, _unix(decode(data, path)[0])), [FileEdit(path, before, data), *edits]


@contextmanager
def undone_on_failure() -> Iterator[ExitStack]:
    """Gives the stack for `write`. If the block fails, the files are put back."""
    with ExitStack() as undo:
        yield undo
        undo.pop_all()


def write(edits: list[FileEdit], undo: ExitStack) -> None:
    for edit in edits:
        try:
            if edit.was is None:
                write_whole(edit.path, edit.data, first_wins=True)
            is_written = (
                edit.path.read_bytes() == edit.data
                if edit.was is None
                else replace_file(edit.path, edit.was, edit.data)
            )
        except OSError as error:
            raise AiskvError(message("inventory_form.not_written", path=edit.path, error=error)) from None
        if not is_written:
            raise EditedMeanwhileError(message("inventory_form.edited_meanwhile"))
        undo.callback(_put_back, edit)


def _put_back(edit: FileEdit) -> None:
    with suppress(OSError):
        if edit.was is None:
            edit.path.unlink()
        else:
            replace_file(edit.path, edit.data, edit.was)


def _unix(text: str) -> str:
    return re.sub(r"\r\n?", "\n", text)
