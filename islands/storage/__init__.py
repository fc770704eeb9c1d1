"""The run folder: checkpoints, the journal and the exports. docs/storage.md has the format."""

FORMAT = 1


def check_format(found: object, path: object) -> None:
    if found != FORMAT:
        raise ValueError(
            f"{path} has format {found!r}, and this version of Islands reads format {FORMAT}; "
            "upgrade Islands to open it"
        )
