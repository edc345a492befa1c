"""Files that are handed in by mistake, told by their start so that the refusal can say what they are."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Sequence

from .spelling import fold
from .tables.table import Vocabulary

TRADE_REPORT_ADVICE = (
    "It holds trades, not the records of products: check it with `dsb-bulk verify`, "
    "or find its UPIs with `dsb-bulk lookup`"
)
READABLE_XML = (
    "The XML that can be read is FIRDS (auth.017, auth.036 and auth.102) and, with `verify` and `lookup`, "
    "EMIR trade reports (auth.030) and trade state reports (auth.107)"
)
_DOWNLOAD_ADVICE = "The download has probably failed; fetch the file again"
_EXCEL_ADVICE = "Open it in Excel and save it as xlsx or CSV"
#: A server's error is short, and a file shows what it is early.
_LONGEST_START = 65_536
_LONGEST_QUOTATION = 150

#: The first element, after any declaration, comments and document type.
_ROOT = re.compile(r"(?s)(?>\s+|<\?.*?\?>|<!--.*?-->|<!\w[^>]*>)*+<(?:[\w.-]+:)?([\w.-]+)")
_HTML_ROOTS = (
    *("html", "head", "body", "title", "meta", "link", "script", "style"),
    *("div", "table", "center", "form", "pre", "h1", "h2", "p", "a", "b", "br"),
)
_ERROR_ROOTS = ("error", "errors", "errorresponse", "fault", "exception", "exceptionreport", "problem")
_ERROR_KEYS = ("message", "errormessage", "errordescription", "detail", "error", "errors", "fault", "errorcode")
#: Of the DSB's records and replies. A reply that failed is one rejected row.
_DSB_KEYS = ("header", "attributes", "record", "records", "responsecode")
_PLAIN_ERROR = re.compile(
    r"(?i)HTTP/[\d.]+ [345]\d\d\b"
    r"|(error )?([45]\d\d\W+)?(page |file )?(not found|forbidden|unauthori[sz]ed|access denied|too many requests"
    r"|bad gateway|gateway time-?out|service unavailable|internal server error)\W*$"
)


def _quote(text: str) -> str:
    """A server's words in brackets, on one line; nothing if there are none."""
    words = "".join(each for each in " ".join(text.split()) if each.isprintable())
    if len(words) > _LONGEST_QUOTATION:
        words = words[:_LONGEST_QUOTATION].rpartition(" ")[0] + " ..."
    return f' ("{words}")' if words else ""


def _find_element_text(markup: str, *names: str) -> str:
    """The text of the first of these elements that has any."""
    found = (re.search(rf"(?i)<(?:\w+:)?{name}\b[^<>]*>\s*([^<\s][^<]*)", markup) for name in names)
    return next((html.unescape(each[1]) for each in found if each), "")


def _describe_server_error(words: str) -> str:
    return f"is a server's error message{_quote(words)}, not data. {_DOWNLOAD_ADVICE}"


def _describe_web_page(markup: str) -> str:
    description = f"is a web page{_quote(_find_element_text(markup, 'title', 'h1'))} in HTML, not a data file"
    if re.search(r"(?i)<table\b|urn:schemas-microsoft-com:office:excel", markup):
        return f"{description}. If it shows your table, open it in Excel and save it as xlsx; if not, fetch it again"
    return f"{description}. {_DOWNLOAD_ADVICE}"


def _find_root(markup: str) -> str:
    found = _ROOT.match(markup)
    return found[1].lower() if found else ""


def _describe_markup(markup: str) -> str | None:
    root = _find_root(markup)
    if root in _HTML_ROOTS or re.search(r"(?i)<!doctype\s+html", markup[:1_000]):
        return _describe_web_page(markup)
    if root == "workbook" and "urn:schemas-microsoft-com:office:spreadsheet" in markup:
        return f"is an Excel 2003 XML spreadsheet, which cannot be read. {_EXCEL_ADVICE}"
    if root in _ERROR_ROOTS or (root == "envelope" and re.search(r"<(\w+:)?Fault\b", markup)):
        return _describe_server_error(_find_element_text(markup, "message", "faultstring", "detail", "code", root))
    return None


def _describe_json(text: str, vocabulary: Vocabulary) -> str | None:
    """A server's error is a single object that has a message, and nothing of a product."""
    try:
        values = {fold(key): value for key, value in json.loads(text).items()}
    except (ValueError, RecursionError):
        return None
    is_data = any(key in _DSB_KEYS or (key != "status" and vocabulary.recognise(key)) for key in values)
    message = next((values[key] for key in _ERROR_KEYS if values.get(key)), None)
    if is_data or vocabulary.is_whole_header(list(values)) or message is None:
        return None
    return _describe_server_error(message if isinstance(message, str) else json.dumps(message, ensure_ascii=False))


def describe(start: str, vocabulary: Vocabulary) -> str | None:
    """Says what a file is and what to do about it, if no command can read it.

    Args:
        start: The start of the file's text.
        vocabulary: The headers that the command can use.
    """
    start = start.lstrip()[:_LONGEST_START]
    if start.startswith("<"):
        return _describe_markup(start)
    if start.startswith("{"):
        return _describe_json(start, vocabulary)
    if start.startswith("MIME-Version:") and "text/html" in start:
        return _describe_web_page(start)
    if _PLAIN_ERROR.match(start):
        return _describe_server_error(start.splitlines()[0])
    return None


def describe_trade_xml(start: str) -> str | None:
    """Says which kind of trade report an XML file is, for where reference data was expected.

    Args:
        start: The start of the file's text.
    """
    if re.search(r"xsd:auth\.030\.|[<:]DerivsTradRpt\b", start):
        return f"is an EMIR trade report (auth.030). {TRADE_REPORT_ADVICE}"
    if re.search(r"xsd:auth\.107\.|[<:]DerivsTradStatRpt\b", start):
        return f"is an EMIR trade state report (auth.107). {TRADE_REPORT_ADVICE}"
    if "://www.fpml.org/" in start:
        return "is an FpML document. It holds trades, not the records of products: `dsb-bulk identify` reads it"
    return None


def is_dtcc_report(headers: Sequence[str]) -> bool:
    """Tells whether a table is DTCC's own file, and not just one that names its legs as DTCC does."""
    folded = [fold(header) for header in headers]
    has_trade_ids = any(header.startswith("disseminationid") for header in folded)
    return has_trade_ids and fold("Notional currency-Leg 1") in folded


def describe_trade_table(headers: Sequence[str]) -> str | None:
    """Says that a table is DTCC's own file, for where reference data was expected.

    Args:
        headers: The table's headers.
    """
    return f"is DTCC's public trade report. {TRADE_REPORT_ADVICE}" if is_dtcc_report(headers) else None


def describe_other_xml(start: str) -> str:
    """Names an XML file that no command reads, and lists those that can be read.

    Args:
        start: The start of the file's text.
    """
    # The messages of the `head` family are envelopes, which say nothing of what is in them.
    message = re.search(r"iso:20022:tech:xsd:(?!head\.)([a-z]{4}(?:\.\d+){3})", start)
    root = _ROOT.match(start)
    if message:
        kind = f"the ISO 20022 message {message[1]}"
    elif root:
        kind = f"XML that starts with <{root[1][:_LONGEST_QUOTATION]}>"
    else:
        kind = "XML"
    return f"is {kind}, not a FIRDS file or an EMIR report of trades. {READABLE_XML}"
