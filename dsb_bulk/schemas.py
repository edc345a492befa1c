"""A pandera schema for every frame that a function returns, with a description of each column.

A frame may have more columns than its schema: the user's own.

Examples:
    >>> import dsb_bulk
    >>> answers = dsb_bulk.lookup("data/_book.csv", store="store.duckdb").answers
    >>> dsb_bulk.schemas.LookupAnswers.validate(answers).height
    4
    >>> dsb_bulk.schemas.LookupAnswers.columns["local_upi"].description
    'A local parent, which must not be reported'
"""

from .contracts import explanation, explore, listings, migration, records, trades

__all__ = [
    "Accepted",
    "BreakAges",
    "Breaks",
    "CannotRequest",
    "CodesetChanges",
    "Codesets",
    "CoverageByAssetClass",
    "CoverageByDate",
    "Crosswalk",
    "Differences",
    "ExplainBreaks",
    "ExplainCfi",
    "ExplainChildren",
    "ExplainHistory",
    "ExplainNormalization",
    "ExplainParents",
    "ExplainRejections",
    "ExplainUpiChanges",
    "ExportFile",
    "FaultsTogether",
    "Findings",
    "IdentifyAnswers",
    "IsinsPerUpi",
    "Issued",
    "JsonRecords",
    "LookupAnswers",
    "Outcomes",
    "Products",
    "Records",
    "RejectedBy",
    "Requests",
    "SampleFile",
    "SampleTrades",
    "Superseded",
    "Templates",
    "ToRequest",
    "Unmapped",
    "UpiChanges",
    "Verdicts",
    "VerifyFindings",
]

# The manual lists them in this order.
Accepted = records.ACCEPTED.build_schema()
Issued = records.ISSUED.build_schema()
Findings = records.FINDINGS.build_schema()

Crosswalk = migration.CROSSWALK.build_schema()
UpiChanges = migration.UPI_CHANGES.build_schema()
Breaks = migration.BREAKS.build_schema()
Superseded = migration.SUPERSEDED.build_schema()
Requests = migration.REQUESTS.build_schema()
CannotRequest = migration.CANNOT_REQUEST.build_schema()
Differences = migration.DIFFERENCES.build_schema()

LookupAnswers = trades.LOOKUP_ANSWERS.build_schema()
Verdicts = trades.TRADE_VERDICTS.build_schema()
VerifyFindings = trades.TRADE_FINDINGS.build_schema()
IdentifyAnswers = trades.IDENTIFY_ANSWERS.build_schema()
Unmapped = trades.UNMAPPED.build_schema()
ToRequest = trades.TO_REQUEST.build_schema()

Records = records.RECORDS.build_schema()

JsonRecords = listings.JSON_RECORDS.build_schema()
ExportFile = listings.EXPORT_FILE.build_schema()
SampleFile = listings.SAMPLE_FILE.build_schema()
Products = listings.PRODUCTS.build_schema()
Codesets = listings.CODESETS.build_schema()
CodesetChanges = listings.CODESET_CHANGES.build_schema()
Templates = listings.TEMPLATES.build_schema()

ExplainNormalization = explanation.NORMALIZATION.build_schema()
ExplainCfi = explanation.CFI.build_schema()
ExplainParents = explanation.PARENTS.build_schema()
ExplainUpiChanges = explanation.CHANGES.build_schema()
ExplainChildren = explanation.CHILDREN.build_schema()
ExplainHistory = explanation.HISTORY.build_schema()
ExplainBreaks = explanation.OPEN_BREAKS.build_schema()
ExplainRejections = explanation.REJECTIONS.build_schema()

RejectedBy = explore.REJECTED_BY.build_schema()
FaultsTogether = explore.FAULTS_TOGETHER.build_schema()
Outcomes = explore.OUTCOME_COUNTS.build_schema()
CoverageByAssetClass = explore.COVERAGE_BY_ASSET_CLASS.build_schema()
CoverageByDate = explore.COVERAGE_BY_DATE.build_schema()
IsinsPerUpi = explore.ISINS_PER_UPI.build_schema()
BreakAges = explore.BREAK_AGES.build_schema()
SampleTrades = explore.SAMPLE_TRADES.build_schema()
