"""Limits on input, far above real use, so that a damaged or hostile file is refused quickly."""

MAX_LINE_BYTES = 8 << 20
MAX_NESTING = 32
#: In one JSON record. Each key may earn a finding, and each finding holds the whole record.
MAX_KEYS = 2_000
#: As in Excel.
MAX_COLUMNS = 16_384
#: A quote in CSV that is still open after this many lines was a slip, and costs only its own row.
MAX_LINES_IN_A_ROW = 1_000
#: A JSON array, a REST envelope or a workbook is held in memory whole.
MAX_DOCUMENT_BYTES = 1 << 30
#: Filled or merged cells on one sheet. A few bytes of a workbook can stand for any number of them.
MAX_SHEET_CELLS = 100_000_000
#: An archive may unpack to this many bytes, or to `MAX_EXPANSION` times its own size if that is more.
FREE_EXPANSION_BYTES = 256 << 20
MAX_EXPANSION = 200
