"""Files and frames in, one clean table out.

`log.read` takes these steps. Whatever one of them skips or assumes is a `Finding`.

1. Find the table. `sources` opens files, folders and archives. `delimited`, `json_text`, `typed`
   and `workbooks` (with `sheet_xml`) each turn one kind of content into a `tables.Table`, and
   `parts` joins several.
2. Remove the rows that are not customers: `strays`.
3. Read the column in each role: `roles`. It asks `arms`, `cells`, `stays` and `times` (with
   `spelled_times`) what the cells mean, and `filled` about cells that count merely by being filled.
   `searches` reads the nights that customers ask for ahead, and `payments` their revenue.
4. Keep some rows of the other columns for the checks: `samples`.
5. Put the rows in order of arrival.

`ceilings` says how large a log may be. For a long one, `threads` shares out the work and
`progress` shows it.
"""

from paperlib.practice.logs.log import Log, read

__all__ = ["Log", "read"]
