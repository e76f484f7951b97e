"""Reads archives from standard input, each after a line "FORMAT LENGTH", and prints a line of JSON
for each: the digest of every file and the text of MISSING-FILES.txt, or an error."""

import gzip
import io
import json
import sys
import tarfile
import zipfile
import zlib


def zip_files(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return [(item.filename, archive.read(item)) for item in archive.infolist() if not item.is_dir()]


def tar_files(data):
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        files = [(item.name, archive.extractfile(item).read()) for item in archive if not item.isdir()]
        # tarfile takes a damaged header or a cut for the end.
        rest = data[archive.offset :]
    if len(rest) < 1024 or any(rest):
        raise ValueError("the tar does not close with two empty blocks")
    return files


READERS = {"zip": zip_files, "tar": tar_files, "tar.gz": lambda data: tar_files(gzip.decompress(data))}

while line := sys.stdin.buffer.readline():
    kind, length = line.decode().split()
    data = sys.stdin.buffer.read(int(length))
    try:
        files = READERS[kind](data)
        digests = [(name, f"{len(content)} bytes, CRC {zlib.crc32(content):x}") for name, content in files]
        reply = {"files": digests, "missing": dict(files).get("MISSING-FILES.txt", b"").decode()}
    except Exception as error:
        reply = {"error": repr(error)}
    print(json.dumps(reply), flush=True)
