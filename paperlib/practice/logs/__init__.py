"""Files and frames in, one clean table out.

`sources` opens files, folders and archives. `delimited`, `json_text`, `workbooks` and `typed` each
turn one kind of content into a `tables.Table`, from which `strays` removes the rows that are not
customers. `cells`, `times` and `arms` say what the cells mean, and `log` puts it all together.
`samples` keeps some rows of the other columns, and `filled` looks into cells that count as bookings
merely by being filled. Whatever was skipped or assumed is a `Finding`, and `ceilings` says how
large a log may be.
"""

from paperlib.practice.logs.log import Log, read

__all__ = ["Log", "read"]
