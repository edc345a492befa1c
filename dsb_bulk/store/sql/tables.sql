-- The tables of format 1. They are private; the views in views.sql are the interface.
-- Hashes and identifiers hardly compress, and are written and searched faster as they are.
-- A row with `until_run` set is history. `{...}` stands for columns of the catalogue; `rare` holds the rest as JSON.

-- name: create_tables
CREATE SCHEMA ledger;

CREATE TABLE ledger.meta (key VARCHAR NOT NULL, value VARCHAR NOT NULL);

CREATE TABLE ledger.runs (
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
    repeats_run INTEGER
);

CREATE TABLE ledger.files (
    file_id INTEGER NOT NULL,
    run INTEGER NOT NULL,
    file VARCHAR NOT NULL,
    sha256 VARCHAR,
    -- Of the base name, content, code, code lists and options: all that the outcome of reading it depends on.
    signature VARCHAR,
    skipped BOOLEAN NOT NULL,
    file_date DATE,
    rows_read BIGINT,
    rows_rejected BIGINT
);

-- The headers of each table that was read, to give its rows back in columns.
CREATE TABLE ledger.headers (run INTEGER NOT NULL, file VARCHAR NOT NULL, headers VARCHAR[], own VARCHAR[]);

CREATE TABLE ledger.upis (
    {version_columns}, current_hash UUID USING COMPRESSION uncompressed,
    reference VARCHAR, supplied VARCHAR, rare VARCHAR, {upi_columns}
);

CREATE TABLE ledger.isins ({version_columns}, terms_id BIGINT NOT NULL, reference VARCHAR, {isin_columns});

-- What many ISINs have in common, which is also all that their parent depends on.
CREATE TABLE ledger.terms (
    terms_id BIGINT NOT NULL,
    terms_hash UUID NOT NULL USING COMPRESSION uncompressed,
    reference VARCHAR,
    supplied VARCHAR,
    flat_layout BOOLEAN,
    obstacle VARCHAR,
    rare VARCHAR,
    {terms_columns}
);

-- The parent that follows from each set of terms, or why none does.
CREATE TABLE ledger.lineage (terms_id BIGINT NOT NULL, parent_hash UUID USING COMPRESSION uncompressed, reason VARCHAR);

CREATE TABLE ledger.parents (
    parent_hash UUID NOT NULL USING COMPRESSION uncompressed,
    current_hash UUID NOT NULL USING COMPRESSION uncompressed,
    rare VARCHAR,
    {parent_columns}
);

-- ISINs with the same terms that name the same parent, or none, have the same outcome. They are a family.
CREATE TABLE ledger.families (terms_id BIGINT NOT NULL, parent_upi VARCHAR, members BIGINT NOT NULL);

CREATE TABLE ledger.links (
    terms_id BIGINT NOT NULL,
    parent_upi VARCHAR,
    upi VARCHAR USING COMPRESSION uncompressed,
    origin VARCHAR,
    outcome VARCHAR NOT NULL,
    reason VARCHAR,
    run INTEGER NOT NULL,
    until_run INTEGER
);

-- A local identifier gives way to the DSB's, or to a new local one when its underlier has given way.
CREATE TABLE ledger.successions (
    identifier VARCHAR NOT NULL,
    successor VARCHAR NOT NULL,
    origin VARCHAR NOT NULL,
    cause VARCHAR NOT NULL,
    run INTEGER NOT NULL,
    until_run INTEGER
);

CREATE TABLE ledger.requests (
    upi VARCHAR NOT NULL USING COMPRESSION uncompressed,
    request VARCHAR USING COMPRESSION zstd,
    reason VARCHAR,
    made_with VARCHAR NOT NULL
);

-- `error` is null for what normalization changed in a request. A `late` finding depends on another record.
CREATE TABLE ledger.findings (
    run INTEGER NOT NULL,
    version BIGINT,
    late BOOLEAN NOT NULL,
    file_id INTEGER,
    file VARCHAR,
    row BIGINT,
    identifier VARCHAR,
    product VARCHAR,
    rule VARCHAR NOT NULL,
    attribute VARCHAR,
    value VARCHAR,
    message VARCHAR NOT NULL,
    suggestion VARCHAR,
    error BOOLEAN,
    expected VARCHAR,
    firm BOOLEAN,
    input VARCHAR USING COMPRESSION zstd,
    cleared_run INTEGER
);

-- `subject` is the product that a break between several identifiers is about.
CREATE TABLE ledger.breaks (
    kind VARCHAR NOT NULL,
    identifier VARCHAR NOT NULL,
    related VARCHAR,
    attribute VARCHAR,
    expected VARCHAR,
    found VARCHAR,
    subject UUID,
    first_run INTEGER NOT NULL,
    cleared_run INTEGER
);

-- name: version_columns
version BIGINT NOT NULL,
run INTEGER NOT NULL,
until_run INTEGER,
-- Which of an identifier's versions is current: the highest by authority, timestamp, file date and file rank.
authority SMALLINT NOT NULL,
file_date DATE,
file_rank INTEGER,
source VARCHAR NOT NULL,
file VARCHAR,
row BIGINT,
digest UBIGINT USING COMPRESSION uncompressed,
input VARCHAR USING COMPRESSION zstd,
product_key VARCHAR USING COMPRESSION zstd,
key_hash UUID USING COMPRESSION uncompressed
