"""Names a source in events and alarms."""

from aiskv.plant import PlantFile


def source_label(plant_file: PlantFile, source: str) -> str:
    """The name by which operators know a source, with the id that commands take."""
    known = plant_file.plant.sources.get(source)
    return f"{known.name} ({source})" if known and known.name and known.name != source else source
