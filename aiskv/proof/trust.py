"""What a check takes on trust. Nothing in the archive or in a package can add to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.proof.folder import ProofFolder
from aiskv.proof.signatures import fingerprint_of, own_key
from aiskv.proof.time_stamps import read_authority
from aiskv.text import Text


@dataclass
class Trust:
    keys: dict[str, Text] = field(default_factory=dict)
    """By fingerprint, with where each is known from."""
    folders: list[Path] = field(default_factory=list)
    """Copies of checkpoints. They count for where they were kept, whichever key signed them."""
    authority: Path | None = None
    """The certificates of time stamps."""
    demanded: bool = False
    """The user named the keys or the folders. Then another key, or a folder with no copies, is a finding."""
    warnings: list[Text] = field(default_factory=list)

    @classmethod
    def named(cls, keys: Sequence[str], witnesses: Sequence[Path], authority: Path | None) -> "Trust":
        for folder in (folder for folder in witnesses if not folder.is_dir()):
            raise InputError(message("proof.no_witness_folder", folder=folder))
        if authority:
            read_authority(authority)
        known = {fingerprint_of(key, Path()): message("proof.origin.option") for key in keys}
        return cls(known, list(witnesses), authority, demanded=bool(keys or witnesses))

    def or_of_site(self, plant_file: PlantFile) -> "Trust":
        """Where the user named nothing, what this computer and its plant file know."""
        proof, base = plant_file.plant.proof, plant_file.folder
        authority = self.authority or (base / proof.time_stamp.authority if proof.time_stamp else None)
        if self.demanded:
            return Trust(self.keys, self.folders, authority, demanded=True)
        trust = Trust({fingerprint_of(key, base): message("proof.origin.plant_file") for key in proof.trusted_keys})
        trust.authority = authority
        try:
            if own := own_key(plant_file):
                trust.keys[own[0]] = message("proof.origin.file", path=own[1])
            if (copies := ProofFolder(plant_file).copies).exists():
                trust.folders.append(copies)
        except (AiskvError, OSError) as error:
            trust.warnings.append(message("proof.not_consulted", error=error))
        if proof.witness.folder:
            trust.folders.append(base / proof.witness.folder)
        return trust
