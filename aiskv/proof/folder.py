"""The folder data/proof, which keeps what the database's administrator must not reach."""

import os
from pathlib import Path

from aiskv.atomic_file import whole_file
from aiskv.plant import PlantFile
from aiskv.plant.features.proof import KEY_FILE


class ProofFolder:
    def __init__(self, plant_file: PlantFile) -> None:
        self.key = plant_file.data_dir / KEY_FILE
        self.public_key = self.key.with_name("public.pem")
        self.copies = self.key.with_name("checkpoints")
        self.owed = self.key.with_name("owed")
        """An empty file NAME.WAY for each checkpoint that still needs its time stamp, or a witness."""


def keep(path: Path, data: bytes, *, private: bool = False, first_wins: bool = False) -> None:
    """Writes a file whole, with its folders. What root makes goes to the folder's owner, as whom the daemon runs."""
    for folder in reversed([folder for folder in path.parents if not folder.exists()]):
        folder.mkdir(exist_ok=True)
        _hand_over(folder)
    with whole_file(path, private=private, first_wins=first_wins) as partial:
        partial.write_bytes(data)
        _hand_over(partial)


def _hand_over(path: Path) -> None:
    if os.name == "posix" and os.geteuid() == 0:
        owner = path.parent.stat()
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
