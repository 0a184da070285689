"""`wastage example`."""

from pathlib import Path
from typing import Annotated

import typer


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the examples.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="Default: a folder named after the example.")] = None,
) -> None:
    """Copy an example's files into a folder, or list the examples."""
    from wastage.examples import copy_example, example_files, example_names

    if name is None:
        width = max(map(len, example_names()))
        for known in example_names():
            print(f"{known:{width}}  {', '.join(path.name for path in example_files(known))}")
        return
    for path in copy_example(name, folder or Path(name)):
        print(path)
