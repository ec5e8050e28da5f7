"""The files of the worked examples."""

from importlib.resources import files
from pathlib import Path

from spanwise.files import files_to_edit


def write_worked_examples(folder: Path | str) -> list[Path]:
    """Copy the worked examples into a folder, and return their paths. Nothing is overwritten.

    Parameters
    ----------
    folder : path
        Where to write. It is made if it is missing.

    Returns
    -------
    list of Path
        The files that were written.
    """
    shipped = files("spanwise.data").joinpath("worked").iterdir()
    copies = {Path(folder, file.name): file.read_bytes() for file in shipped if file.is_file()}
    with files_to_edit(Path(folder)) as stage:
        for path, content in copies.items():
            (stage / path.name).write_bytes(content)
    return sorted(copies)
