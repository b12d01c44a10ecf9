"""The sheets of an Excel workbook, as the text that Excel would save."""

import csv
import io
import warnings
from zipfile import ZipFile

from ccopt._files.storage import PathLike
from ccopt._problem.errors import InputError
from ccopt._problem.limits import MAX_FILE_BYTES


def sheets(data: bytes, path: PathLike, limit: int) -> dict[str, str]:
    """Tab-separated text by the name of each visible sheet. A formula gives its saved value."""
    import openpyxl

    texts = {}
    try:
        with ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            # A cell takes under 100 bytes, and styles and themes a few MiB at most.
            most = min(MAX_FILE_BYTES, 2**23 + 100 * limit)
            if sum(part.file_size for part in archive.infolist()) > most:
                raise InputError(f"{path} is too long: it unpacks to over {most // 2**20} MiB")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
                sheet.reset_dimensions()  # Some programs state a wrong size.
                writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
                for row in sheet.values:
                    writer.writerow("" if c is None else " ".join(str(c).split()) for c in row)
                    if text.tell() > most:
                        raise InputError(f"{path} is too long: its cells lie too far apart")
                texts[sheet.title] = text.getvalue()
    except InputError:
        raise
    except Exception as error:  # Its parsers of zip and XML raise many kinds.
        raise InputError(
            f"{path} is no spreadsheet in Excel's .xlsx format ({error!s:.80}); save it as .xlsx "
            "or CSV"
        ) from None
    return {name: text for name, text in texts.items() if text.strip('\t\n"')}
