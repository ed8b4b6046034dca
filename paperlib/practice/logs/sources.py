"""One table from whatever the user has: frames, files, folders and archives, one or several."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from paperlib import _checks
from paperlib.practice.findings import Finding
from paperlib.practice.logs import ceilings, delimited, strays, typed
from paperlib.practice.logs.parts import SUFFIXES, constant, joined
from paperlib.practice.logs.tables import (
    JOIN_FIRST,
    SAMPLE_ROWS,
    Request,
    SomeColumnsError,
    Table,
    fold,
)

# A file's kind shows in its first bytes, whatever its name. So many are enough.
_HEAD = 512
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARQUET, _FEATHER, _ARROW_STREAM = b"PAR1", (b"ARROW1", b"FEA1"), b"\xff\xff\xff\xff"
_TAR, _TAR_OFFSET = b"ustar", 257
_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_DAMAGE = OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile
# A zip file with one of these is an xlsx or an ods workbook.
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_ZIP_ENCRYPTED_FLAG = 1
_READ_BYTES = 2**22

# Such as .git and _SUCCESS; but _arm=control is a partition.
_HIDDEN = re.compile(r"[._][^=]*$")
_EXCEL_LOCK = "~$"
_DOCUMENTATION = re.compile(r"(?i)read_?me|licen[cs]e|manifest")
# What a partition's folder has for a missing value.
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# Once the sample has so many rows, each further file adds only its share of `SAMPLE_ROWS`.
_FULL_SAMPLE = 3 * SAMPLE_ROWS

# An archive's member: its name, its unpacked size, and a way to open it.
_Member = tuple[str, int, Callable[[], Any]]


@dataclass(frozen=True)
class _File:
    """A file on disk or in an archive. `path` leads to it from what the user named."""

    path: tuple[str, ...]
    shown: str
    open: Callable[[], Any]
    depth: int = 0


def read(source: Any, request: Request) -> Table:
    """The wanted columns. With no column of arms, each part is an arm, named as the part is."""
    if isinstance(source, Mapping):
        given = [(str(name), part) for name, part in source.items()]
    else:
        given = [("", part) for part in (source if isinstance(source, list | tuple) else [source])]
    reader = _Reader(request, many=len(given) > 1)
    with reader.opened:
        for number, (name, part) in enumerate(given, 1):
            if typed.is_table(part):
                origin = name or f"table {number}"
                with reader.naming(origin):
                    reader.keep(typed.read(part, request), (origin,))
            elif isinstance(part, str | PathLike):
                for file in reader.on_disk(Path(part).expanduser()):
                    reader.read(replace(file, path=(name, *file.path)) if name else file)
            else:
                _checks.refuse("log", part, "be a table, a path, or a list or dict of those")
    if not reader.tables:
        raise ValueError("the log is empty: it has no file with a table in it")
    table = joined(reader.tables)
    if skipped := reader.skipped:
        table.notes.append(Finding("other-files", count=len(skipped), names=skipped))
    return table


class _Reader:
    """Gathers the tables of a log's parts. If there are `many`, a refusal names its part."""

    def __init__(self, request: Request, many: bool) -> None:
        self.request, self.many, self.opened = request, many, ExitStack()
        self.tables: list[Table] = []
        self.skipped: list[str] = []
        self.paths: set[Path] = set()
        self.files = self.rows = self.sampled = self.unpacked = 0

    @contextmanager
    def naming(self, shown: str) -> Iterator[None]:
        """Turn whatever goes wrong with this part into a refusal."""
        try:
            yield
        except MemoryError:
            problem = "it needs more memory than is free; keep only the columns that you need"
            raise ValueError(f"cannot read {shown}: {problem}") from None
        except (*_DAMAGE, pa.ArrowException, NotImplementedError) as error:
            reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
            raise ValueError(f"cannot read {shown}: {reason}") from None
        except ValueError as error:
            if self.many and isinstance(error, SomeColumnsError):
                raise ValueError(f"{shown}: {error}. {JOIN_FIRST}") from None
            raise ValueError(f"{shown}: {error}" if self.many else error) from None

    def count(self, files: int) -> None:
        self.files += files
        self.many |= self.files > 1
        _check_files(self.files)

    def is_log(self, path: tuple[str, ...]) -> bool:
        """Whether a file that was found, and not named, is one to read."""
        if any(_HIDDEN.match(part) or part.startswith(_EXCEL_LOCK) for part in path):
            return False
        suffix = PurePosixPath(path[-1]).suffix
        # A part of an export may have no suffix, or one such as .001.
        is_table = SUFFIXES.search(suffix) or not suffix[1:].isalpha()
        if is_table and not _DOCUMENTATION.match(path[-1]):
            return True
        self.skipped.append("/".join(path))
        return False

    def on_disk(self, path: Path) -> list[_File]:
        """The file at this path, those that match it as a pattern, or those in this folder."""
        found: list[tuple[tuple[str, ...], Path]] = [((path.name,), path)]
        if not os.path.exists(path) and re.search(r"[*?]", str(path)):  # noqa: PTH110
            matches = islice(glob.iglob(str(path), recursive=True), ceilings.FILES + 1)  # noqa: PTH207
            found = [(p.parts, p) for p in map(Path, matches) if p.is_file()] or found
        elif os.path.isdir(path):  # noqa: PTH112
            found = self.in_folder(path)
        self.count(len(found))
        files = []
        for parts, file in sorted(found, key=lambda pair: _natural(pair[0])):
            if file.resolve() in self.paths:
                raise ValueError(f"{file} is given twice, which would count its rows twice")
            self.paths.add(file.resolve())
            opener: Callable[[], Any] = partial(file.open, "rb")
            with self.naming(str(file)), opener() as stream:
                if not stream.seekable():
                    opener = partial(io.BytesIO, _whole(stream, "a pipe"))
            files.append(_File(parts if len(parts) > 1 else file.parts, str(file), opener))
        return files

    def in_folder(self, path: Path) -> list[tuple[tuple[str, ...], Path]]:
        if (path / "_delta_log").exists():
            raise ValueError(f"{path} is a Delta table, which keeps deleted rows; export it")
        found = []
        for folder, inner, names in os.walk(path, onerror=_fail):
            inner[:] = [name for name in inner if not _HIDDEN.match(name)]
            for name in names:
                file = Path(folder, name)
                parts = file.relative_to(path).parts
                if self.is_log(parts) and file.is_file():
                    found.append(((path.resolve().name, *parts), file))
            _check_files(len(found) + len(self.skipped))
        return found

    def read(self, file: _File) -> None:
        with self.naming(file.shown):
            if file.depth > ceilings.ARCHIVE_DEPTH:
                raise ValueError(
                    f"the file is packed more than {ceilings.ARCHIVE_DEPTH} times over"
                )
            with file.open() as stream:
                head = stream.read(_HEAD)
            inner = self.inside(file, head)
            is_empty_part = self.many and not head.strip()
            if inner is None and not is_empty_part:
                self.parse(file, head)
        for part in inner or ():
            self.read(part)

    def inside(self, file: _File, head: bytes) -> list[_File] | None:
        """The files that this one packs, if it is an archive."""
        for mark, unpack in _PACKED.items():
            if re.match(mark, head):
                return [replace(file, open=partial(_unpacked, file, unpack), depth=file.depth + 1)]
        members = self.members(file, head)
        if members is None:
            return None
        self.unpacked += sum(size for _, size, _ in members)
        ceilings.check_bytes(self.unpacked, ceilings.STREAM, "an archive")
        found = [
            _File(
                (*file.path, *PurePosixPath(name).parts),
                f"{file.shown}/{name}",
                opener,
                file.depth + 1,
            )
            for name, _, opener in members
            if len(members) == 1 or self.is_log(PurePosixPath(name).parts)
        ]
        self.count(len(found) - 1)  # in place of the archive, which was counted
        return sorted(found, key=lambda part: _natural(part.path))

    def members(self, file: _File, head: bytes) -> list[_Member] | None:
        if head.startswith(_ZIP):
            archive = zipfile.ZipFile(self.opened.enter_context(_seekable(file)))
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                return None
            if any(member.flag_bits & _ZIP_ENCRYPTED_FLAG for member in archive.infolist()):
                raise ValueError("the archive has a password; unpack it first")
            infos = (m for m in archive.infolist() if not m.is_dir())
            return [(m.filename, m.file_size, partial(archive.open, m)) for m in infos]
        if head.startswith(_TAR, _TAR_OFFSET):
            tar = tarfile.TarFile(fileobj=self.opened.enter_context(_seekable(file)))
            # Each file may come with a folder, which is an entry too.
            entries = (m for m in islice(tar, 2 * ceilings.FILES) if m.isfile())
            return [(m.name, m.size, partial(tar.extractfile, m)) for m in entries]
        return None

    def parse(self, file: _File, head: bytes) -> None:
        """Keep the file's tables. A role may be filled from its path, as in arm=control/."""
        keys = _partition(file)
        # The readers of text and sheets count rows by the outcome, so only Parquet may lack it.
        in_path = {
            role: key
            for role, name in self.request.wanted.items()
            for key in keys
            if fold(key) == fold(name) and (role != "outcome" or head.startswith(_PARQUET))
        }
        request = replace(self.request, optional=self.request.optional | set(in_path))
        for table in _tables(file, head, request):
            for role, key in in_path.items():
                if role not in table.columns:
                    table.columns[role], table.headings[role] = constant(keys[key], table.size), key
            for key, value in keys.items():
                table.sample.setdefault(key, constant(value, table.sampled.size).cast(pa.string()))
            self.keep(table, file.path + table.origin)

    def keep(self, table: Table, origin: tuple[str, ...]) -> None:
        table.origin = origin
        strays.remove_headers(table, self.request)
        self.rows += table.size
        ceilings.check_rows(self.rows)
        if self.sampled > _FULL_SAMPLE:
            table.thin(np.arange(table.sampled.size) < SAMPLE_ROWS // self.files)
        self.sampled += table.sampled.size
        self.tables.append(table)


def _tables(file: _File, head: bytes, request: Request) -> list[Table]:
    """What a file that is no archive holds. Only a workbook can hold several tables."""
    if head.startswith((_ZIP, _OLD_EXCEL)):
        from paperlib.practice.logs import workbooks

        with file.open() as stream:
            return workbooks.read(_whole(stream, "a workbook"), request)
    if not head.startswith((_PARQUET, _ARROW_STREAM, *_FEATHER)):
        return [delimited.read(file.open, request)]
    with _seekable(file) as stream:
        if head.startswith(_PARQUET):
            return [typed.from_parquet(stream, request)]
        if head.startswith(_FEATHER):
            return [typed.from_feather(stream, request)]
        return [typed.from_arrow(pa.ipc.open_stream(stream).read_all(), request)]


def _partition(file: _File) -> dict[str, str]:
    """The columns whose value is in the file's path, as in arm=control/."""
    pairs = (unquote(part).split("=", 1) for part in file.path[:-1] if "=" in part)
    return {name: "" if value == _NO_VALUE else value for name, value in pairs}


def _check_files(count: int) -> None:
    if count > ceilings.FILES:
        raise ValueError(f"a log may have at most {ceilings.FILES:,} files; this one has more")


def _fail(error: OSError) -> None:
    raise ValueError(f"cannot read {error.filename}: {error.strerror}")


def _natural(path: tuple[str, ...]) -> list[str]:
    """So that part-2 comes before part-10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), part) for part in path]


@contextmanager
def _unpacked(file: _File, unpack: Callable[[Any], Any]) -> Iterator[Any]:
    with file.open() as packed, unpack(packed) as stream:
        yield stream


def _whole(stream: IO[bytes], what: str) -> bytes:
    held = io.BytesIO()
    while block := stream.read(_READ_BYTES):
        held.write(block)
        ceilings.check_bytes(held.tell(), ceilings.WHOLE, what)
    return held.getvalue()


def _seekable(file: _File) -> Any:
    if not file.depth:
        return file.open()
    with file.open() as stream:
        return io.BytesIO(_whole(stream, "a packed file that is not text"))
