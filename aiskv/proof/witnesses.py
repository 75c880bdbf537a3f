"""Gets checkpoints their time stamps, and sends them to the witnesses. What fails stays owed, over a restart too."""

import os
from collections.abc import Collection
from pathlib import Path

from aiskv.alarms.delivery import post_json, send_mail
from aiskv.errors import AiskvError
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.proof import time_stamps
from aiskv.proof.checkpoint import Checkpoint, read_file, store
from aiskv.proof.folder import ProofFolder, keep
from aiskv.storage.archive import Archive
from aiskv.text import Text

_STAMP = "stamp"
WAYS = (_STAMP, "folder", "email", "webhook")


def ways(plant_file: PlantFile) -> list[str]:
    """What the plant file asks for. The stamp comes first, so that the witnesses get it too."""
    proof = plant_file.plant.proof
    return [way for way in WAYS if (proof.time_stamp if way == _STAMP else getattr(proof.witness, way))]


def owe(plant_file: PlantFile, checkpoint: Checkpoint) -> None:
    for way in (way for way in ways(plant_file) if not (way == _STAMP and checkpoint.time_stamp)):
        keep(ProofFolder(plant_file).owed / f"{checkpoint.name}.{way}", b"")


def deliver(archive: Archive, plant_file: PlantFile, only: Collection[str] | None = None) -> dict[str, Text]:
    """Does what is owed, oldest first. Returns the problem of each way that failed; the others go on."""
    folder, problems = ProofFolder(plant_file), {}
    for way in (way for way in ways(plant_file) if only is None or way in only):
        try:
            for note in sorted(folder.owed.glob(f"*.{way}")):
                copy = folder.copies / f"{note.stem}.json"
                if copy.exists() and (checkpoint := read_file(copy)):
                    _deliver(archive, plant_file, way, checkpoint, copy)
                note.unlink(missing_ok=True)
        except (AiskvError, OSError) as error:
            problems[way] = message(f"proof.not_delivered.{way}", error=error)
    return problems


def _deliver(archive: Archive, plant_file: PlantFile, way: str, checkpoint: Checkpoint, copy: Path) -> None:
    witness, site = plant_file.plant.proof.witness, plant_file.plant.site
    name = f"{checkpoint.name}{'.stamped' if checkpoint.time_stamp else ''}.json"
    subject, text = (words.said(plant_file.plant.alarms.language) for words in _letter(plant_file, checkpoint))
    if way == "folder":
        _add_file(plant_file.folder / (witness.folder or ""), name, checkpoint.as_file())
    elif way == "email":
        send_mail(plant_file, subject, text, witness.email, (name, checkpoint.as_file()))
    elif way == "webhook":
        body = {"site": site.id, "text": f"{subject}\n{text}", "alarms": [], "checkpoint": checkpoint.model_dump()}
        post_json(plant_file, body)
    elif not checkpoint.time_stamp:
        stamp = time_stamps.request(plant_file, checkpoint.statement.encode())
        stamped = checkpoint.model_copy(update={"time_stamp": stamp})
        store(archive, stamped)
        keep(copy, stamped.as_file())
        owe(plant_file, stamped)


def _add_file(folder: Path, name: str, content: bytes) -> None:
    """Renames and replaces nothing, as a good witness allows only new files."""
    if not folder.is_dir():
        # It is not made: that would hide a network folder that is not mounted.
        raise AiskvError(message("proof.no_witness_folder", folder=folder))
    path = folder / name
    if not path.exists() or path.stat().st_size < len(content):
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


def _letter(plant_file: PlantFile, checkpoint: Checkpoint) -> tuple[Text, Text]:
    site, says = plant_file.plant.site, checkpoint.says
    subject = message("proof.letter.subject", site=site.name or site.id, day=says.time.date())
    lines = [
        message("cli.head", head=says.head),
        message("proof.key_is", key=checkpoint.signature.claimed_key()),
        message("proof.letter.keep"),
    ]
    return subject, join("\n", lines)
