"""The bytes of a table in each format."""

import io

import openpyxl


def xlsx(*sheets, **named):
    """A workbook from lists of rows. Rows that are given by place go on sheets `Sheet1`, `Sheet2` and so on."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in ({f"Sheet{i}": rows for i, rows in enumerate(sheets, 1)} | named).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def rows_of(fleet):
    return fleet.to_frame().to_numpy().tolist()
