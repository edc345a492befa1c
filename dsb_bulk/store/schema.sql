-- The tables of format 3. They are private; the views in views.sql are the interface.
-- Hashes and identifiers hardly compress, and are written and searched faster as they are.
-- `{...}` stands for columns of the catalogue; `rare` holds the rest as JSON.

-- name: create_meta
-- reads: nothing
-- makes: {meta}
-- Every release looks here for the format, so an older one can say that the store is too new for it.
CREATE SCHEMA ledger;
CREATE TABLE {meta} (key VARCHAR NOT NULL, value VARCHAR NOT NULL);

-- name: create_facts
-- reads: nothing
-- makes: code_lists, corrections, file_log, headers, local_identifiers, notices, records, redeliveries, run_log, venue_reports, waivers, withdrawals
-- Facts are what the store was told or has handed out. A run appends them, and no later run edits one.
CREATE SCHEMA dsb_facts;

CREATE TABLE dsb_facts.run_log (
    run INTEGER NOT NULL,
    command VARCHAR NOT NULL,
    started TIMESTAMP NOT NULL,
    as_of DATE NOT NULL,
    code_version VARCHAR NOT NULL,
    codesets_version VARCHAR NOT NULL,
    rows_read BIGINT,
    rows_accepted BIGINT,
    rows_rejected BIGINT,
    -- The run whose files it was given again, if any.
    repeats_run INTEGER,
    templates_date DATE,
    creates_parents BOOLEAN NOT NULL
);

CREATE TABLE dsb_facts.file_log (
    file_id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    file VARCHAR NOT NULL,
    full_path VARCHAR,
    sha256 VARCHAR,
    -- Of the readers' code and the reading options: with the content, all that decides which cells were read.
    read_with VARCHAR,
    skipped BOOLEAN NOT NULL,
    file_date DATE,
    -- Its place in the order of loading; null if it delivered nothing. A file that is read again keeps its place.
    file_rank INTEGER,
    rows_read BIGINT,
    rows_rejected BIGINT,
    has_samples BOOLEAN,
    has_real_records BOOLEAN
);

-- The headers of each table that was read, to give its rows back in columns.
CREATE TABLE dsb_facts.headers (run INTEGER NOT NULL, file VARCHAR NOT NULL, headers VARCHAR[], own VARCHAR[]);

-- Each distinct version of a record as it came, accepted or not, understood or not, with its first delivery.
CREATE TABLE dsb_facts.records (
    record_id BIGINT NOT NULL,
    run INTEGER NOT NULL,
    file_id INTEGER NOT NULL,
    file VARCHAR,
    row BIGINT,
    source VARCHAR NOT NULL,
    input VARCHAR USING COMPRESSION zstd,
    -- For a table's row or a local record: its values under our column names, which need no reading options.
    cells VARCHAR USING COMPRESSION zstd,
    -- For a local ISIN that stands in for an issued one whose key has changed: that one's record.
    made_for BIGINT
);

-- `arrival` is the number that the row would have had as a new record.
CREATE TABLE dsb_facts.redeliveries (
    record_id BIGINT NOT NULL, arrival BIGINT NOT NULL, file_id INTEGER NOT NULL, file VARCHAR, row BIGINT
);

CREATE TABLE dsb_facts.venue_reports (
    record_id BIGINT NOT NULL,
    run INTEGER NOT NULL,
    file_id INTEGER NOT NULL,
    file VARCHAR,
    row BIGINT,
    identifier VARCHAR NOT NULL,
    venue VARCHAR,
    action VARCHAR,
    published DATE,
    input VARCHAR USING COMPRESSION zstd
);

-- Findings that no record could give again: about a file, an unreadable row, a request, or a version that lost.
CREATE TABLE dsb_facts.notices (
    record_id BIGINT, file_id INTEGER NOT NULL, file VARCHAR, row BIGINT, {finding_columns}
);

-- The rejected rows that a file sent again.
CREATE TABLE dsb_facts.corrections (file_id INTEGER NOT NULL, file VARCHAR, row BIGINT);

-- Whoever has seen a local identifier may have booked it, so it is never forgotten nor given to another product.
CREATE TABLE dsb_facts.local_identifiers (
    identifier VARCHAR NOT NULL USING COMPRESSION uncompressed,
    level VARCHAR NOT NULL,
    key_hash UUID NOT NULL USING COMPRESSION uncompressed,
    product_key VARCHAR USING COMPRESSION zstd,
    underlier VARCHAR,
    -- The record that brought it. A parent has no record, and takes a number of its own.
    record_id BIGINT NOT NULL,
    is_parent BOOLEAN NOT NULL,
    run INTEGER NOT NULL,
    -- As a parent was handed out. Its history shows these once no product has its key any more.
    template_version VARCHAR,
    short_name VARCHAR
);

-- The user's lists, as each run that changed them left them. A list without content has gone back to the shipped one.
CREATE TABLE dsb_facts.code_lists (run INTEGER NOT NULL, name VARCHAR NOT NULL, digest VARCHAR, notes VARCHAR, content BLOB);

CREATE TABLE dsb_facts.withdrawals (run INTEGER NOT NULL, undone_run INTEGER NOT NULL, file_id INTEGER);

CREATE TABLE dsb_facts.waivers (run INTEGER NOT NULL, reason VARCHAR NOT NULL, {break_columns});

-- name: create_journal
-- reads: nothing
-- makes: answer_log, break_log, expiry_log, progress_log, publications, retirement_log, succession_log, upi_change_log
-- The journal is what the store answered after each run. A row holds from its `run` up to its `until_run`.
CREATE SCHEMA dsb_journal;

-- Its columns are declared in crosswalk.py.
CREATE TABLE dsb_journal.answer_log ({answer_columns});

CREATE TABLE dsb_journal.upi_change_log ({upi_change_columns});

CREATE TABLE dsb_journal.succession_log (
    identifier VARCHAR NOT NULL, successor VARCHAR NOT NULL, origin VARCHAR NOT NULL, run INTEGER NOT NULL, until_run INTEGER
);

-- `subject` is the product that a break between several identifiers is about.
CREATE TABLE dsb_journal.break_log ({break_columns}, subject UUID, run INTEGER NOT NULL, until_run INTEGER);

-- While a version was not its identifier's current one.
CREATE TABLE dsb_journal.retirement_log (record_id BIGINT NOT NULL, run INTEGER NOT NULL, until_run INTEGER);

CREATE TABLE dsb_journal.expiry_log (record_id BIGINT NOT NULL, run INTEGER NOT NULL, until_run INTEGER);

-- How far the answers of each migration got: 0 into its summary, 1 into its result, 2 into files, with status 0.
CREATE TABLE dsb_journal.publications (run INTEGER NOT NULL, reach INTEGER NOT NULL);

-- How the migration stood after each run.
CREATE TABLE dsb_journal.progress_log (run INTEGER NOT NULL, isins BIGINT, with_dsb_parent BIGINT, open_breaks BIGINT);

-- name: create_conclusions
-- reads: nothing
-- makes: attribute_sets, fed_back_upis, file_order, findings, isin_versions, links, open_rejections, parent_products, rekeyed_upis, requests, successors, upi_versions
-- Conclusions follow from the facts. They can be dropped and worked out again, so they are no part of the format.
CREATE SCHEMA IF NOT EXISTS dsb_conclusions;

-- The files that count, and their order: on equal timestamps the later one wins.
CREATE TABLE IF NOT EXISTS dsb_conclusions.file_order (file_id INTEGER, file_day DATE, file_rank INTEGER);

CREATE TABLE IF NOT EXISTS dsb_conclusions.isin_versions ({version_columns}, attribute_set_id BIGINT, {isin_columns});

CREATE TABLE IF NOT EXISTS dsb_conclusions.upi_versions (
    {version_columns}, current_hash UUID USING COMPRESSION uncompressed, supplied VARCHAR, rare VARCHAR, {upi_columns}
);

-- What many ISINs have in common, which is also all that their parent depends on.
CREATE TABLE IF NOT EXISTS dsb_conclusions.attribute_sets (
    attribute_set_id BIGINT,
    attribute_hash UUID USING COMPRESSION uncompressed,
    underlier VARCHAR,
    supplied VARCHAR,
    flat_layout BOOLEAN,
    unresolved_reason VARCHAR,
    rare VARCHAR,
    {set_columns}
);

CREATE TABLE IF NOT EXISTS dsb_conclusions.parent_products (
    parent_hash UUID USING COMPRESSION uncompressed,
    current_hash UUID USING COMPRESSION uncompressed,
    product_key VARCHAR USING COMPRESSION zstd,
    rare VARCHAR,
    {parent_columns}
);

-- Live ISINs with one attribute set that name the same parent, or none, are siblings. They share a row here.
CREATE TABLE IF NOT EXISTS dsb_conclusions.links (
    attribute_set_id BIGINT,
    parent_upi VARCHAR,
    parent_hash UUID USING COMPRESSION uncompressed,
    unresolved_reason VARCHAR,
    upi VARCHAR USING COMPRESSION uncompressed,
    origin VARCHAR,
    outcome VARCHAR,
    reason VARCHAR
);

-- Local UPIs whose product has another key now, as the lists or the code have changed, or their underlier has given way.
CREATE TABLE IF NOT EXISTS dsb_conclusions.rekeyed_upis (identifier VARCHAR, key_hash UUID, underlier VARCHAR);

-- Parents that swaptions or FX swaps name, and that are local though they do not spell those ISINs' parent keys here.
CREATE TABLE IF NOT EXISTS dsb_conclusions.fed_back_upis (identifier VARCHAR);

CREATE TABLE IF NOT EXISTS dsb_conclusions.successors (identifier VARCHAR, successor VARCHAR, origin VARCHAR);

-- A `late` finding depends on another record. `error` is null for what normalization changed in a request.
CREATE TABLE IF NOT EXISTS dsb_conclusions.findings (
    record_id BIGINT, late BOOLEAN, expected VARCHAR, firm BOOLEAN, {finding_columns}
);

CREATE TABLE IF NOT EXISTS dsb_conclusions.open_rejections (record_id BIGINT, identifier VARCHAR, message VARCHAR, is_stored BOOLEAN);

CREATE TABLE IF NOT EXISTS dsb_conclusions.requests (
    upi VARCHAR USING COMPRESSION uncompressed, request VARCHAR USING COMPRESSION zstd, reason VARCHAR
);

-- name: stored_answer_columns
-- reads: answer_log
-- makes: nothing
FROM dsb_journal.answer_log LIMIT 0;

-- name: add_answer_column
-- reads: nothing
-- makes: answer_log
ALTER TABLE dsb_journal.answer_log ADD COLUMN {declaration};

-- name: set_table_aside
-- reads: nothing
-- makes: {table}
ALTER TABLE dsb_conclusions.{table} RENAME TO stored_{table};

-- name: drop_old_table
-- reads: nothing
-- makes: stored_{table}
DROP TABLE dsb_conclusions.stored_{table};

-- name: version_columns
-- reads: nothing
-- makes: nothing
record_id BIGINT,
run INTEGER,
source VARCHAR,
is_current BOOLEAN,
-- The current version is the highest by authority, then timestamp, then the order of the files.
authority SMALLINT,
-- Of the record as it came. It finds a record that comes again.
digest UBIGINT USING COMPRESSION uncompressed,
product_key VARCHAR USING COMPRESSION zstd,
key_hash UUID USING COMPRESSION uncompressed,
underlier VARCHAR

-- name: finding_columns
-- reads: nothing
-- makes: nothing
identifier VARCHAR,
product VARCHAR,
rule VARCHAR NOT NULL,
attribute VARCHAR,
value VARCHAR,
message VARCHAR NOT NULL,
suggestion VARCHAR,
error BOOLEAN,
input VARCHAR USING COMPRESSION zstd,
-- The timestamp of a rejected row, where it can be read.
stamped TIMESTAMP

-- name: upi_change_columns
-- reads: nothing
-- makes: nothing
isin VARCHAR NOT NULL USING COMPRESSION uncompressed,
old_upi VARCHAR,
new_upi VARCHAR,
run INTEGER NOT NULL,
cause VARCHAR NOT NULL,
file VARCHAR,
-- The ISIN has left the crosswalk. That is noted even if it had no UPI, so that it is known when it comes back.
has_left BOOLEAN NOT NULL

-- name: break_columns
-- reads: nothing
-- makes: nothing
kind VARCHAR NOT NULL, identifier VARCHAR NOT NULL, related VARCHAR, attribute VARCHAR, expected VARCHAR, found VARCHAR
