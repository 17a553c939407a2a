import io
import zipfile

import openpyxl


def test_no_file_in_an_archive_is_passed_over_in_silence(load, caplog):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["date", "sku", "qty"], ["2024-02-01", "A", 20]):
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(load.folder / "sales.zip", "w") as archive:
        archive.writestr("1.csv", "date,sku,qty\n2024-01-01,A,1\n")
        archive.writestr("2.xlsm", saved.getvalue())
        archive.writestr("3.export", "date,sku,qty\n2024-03-01,A,300\n")
    load(path="sales.zip")
    assert load.column("quantity") == [1, 20]
    assert "not read" in caplog.text and "3.export" in caplog.text
    load(path="sales.zip/*")
    assert load.column("quantity") == [1, 20, 300]
