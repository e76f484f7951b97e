"""read_zip.py FILE CHARSET [PASSWORD]: prints the entries of FILE as frames.js reads them."""

import sys
import zipfile

path, charset, *password = sys.argv[1:]
# The option came with Python 3.11, so it is passed only where it is needed.
options = {} if charset == "UTF-8" else {"metadata_encoding": charset}


def frame(data):
    sys.stdout.buffer.write(len(data).to_bytes(4, "big"))
    sys.stdout.buffer.write(data)


with zipfile.ZipFile(path, **options) as archive:
    if password:
        archive.setpassword(password[0].encode())
    for entry in archive.infolist():
        frame(entry.filename.encode())
        with archive.open(entry) as content:
            while chunk := content.read(1 << 20):
                frame(chunk)
        frame(b"")
