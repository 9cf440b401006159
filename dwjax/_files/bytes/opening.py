"""From a path to a grid of text."""

from dwjax._files.bytes.census import check_cell_count
from dwjax._files.bytes.delimited import split_text
from dwjax._files.bytes.grid import Grid
from dwjax._files.bytes.source import FileOrPath, decode, opened
from dwjax._files.options import Options


def open_grid(path: FileOrPath, options: Options) -> Grid:
    with opened(path) as (file, size, is_text):
        signature = file.read(4)
        file.seek(0)
        if signature == b"PK\x03\x04":
            from dwjax._files.bytes.workbook import split_workbook  # Text files need not wait for openpyxl to load.

            return split_workbook(file, options.heed("sheet"))
        check_cell_count(file, size, options)
        text, notes = decode(file.read().decode(), None) if is_text else decode(file.read(), options.heed("encoding"))
    grid = split_text(text, options.heed("delimiter"), options["decimal"])
    grid.notes = notes
    return grid
