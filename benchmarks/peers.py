"""What dsb-bulk is measured against: row-by-row schema validation, and DuckDB doing nothing but load or join.

python benchmarks/peers.py jsonschema|fastjsonschema|jsonschema-rs FILE TEMPLATES
python benchmarks/peers.py floor FILE STORE
python benchmarks/peers.py join|join-with-names BOOK STORE
"""

import json
import sys
from functools import cache
from pathlib import Path


def inlined(path):
    """A template with its code lists in place, as none of the validators should spend time finding them."""

    def resolve(node):
        reference = node.get("$ref")
        if isinstance(reference, str) and not reference.startswith("#"):
            return {"type": "string", "enum": json.loads((path.parent / reference).read_bytes())["enum"]}
        return node

    return json.loads(path.read_bytes(), object_hook=resolve)


def compiler(name):
    """Gives a function from a schema to a function that says whether a document is valid."""
    if name == "jsonschema":
        import jsonschema

        return lambda schema: jsonschema.Draft4Validator(schema).is_valid
    if name == "jsonschema-rs":
        import jsonschema_rs

        return lambda schema: jsonschema_rs.Draft4Validator(schema).is_valid
    import fastjsonschema

    def compile_fast(schema):
        # Detailed exceptions would copy every code list into the code, which takes seconds to compile.
        validate = fastjsonschema.compile(schema, use_default=False, detailed_exceptions=False)

        def is_valid(document):
            try:
                validate(document)
            except fastjsonschema.JsonSchemaException:
                return False
            return True

        return is_valid

    return compile_fast


def validate(name, file, templates):
    import orjson

    make = compiler(name)

    @cache
    def validator(asset_class, instrument_type, use_case, level, version):
        path = Path(
            templates, "ISIN", asset_class, f"{asset_class}.{instrument_type}.{use_case}.{level}.V{version}.json"
        )
        return make(inlined(path)) if path.exists() else lambda document: False

    rows = valid = 0
    with open(file, "rb") as lines:
        for line in lines:
            rows += 1
            try:
                document = orjson.loads(line)
            except orjson.JSONDecodeError:
                continue
            valid += validator(*document["Header"].values(), document["TemplateVersion"])(document)
    print(f"{valid:,} of {rows:,} valid")


FLOOR = {
    "Header": "AssetClass InstrumentType UseCase Level",
    "ISIN": "ISIN Status StatusReason LastUpdateDateTime",
    "Derived": "FullName ShortName ClassificationType UnderlyingAssetType CommodityDerivativeIndicator FXType",
    "Attributes": "NotionalCurrency OtherNotionalCurrency ExpiryDate PriceMultiplier DeliveryType ReferenceRate "
    "ReferenceRateTermValue ReferenceRateTermUnit TermofContractValue TermofContractUnit UnderlyingInstrumentISIN "
    "OptionType OptionExerciseStyle ReturnorPayoutTrigger",
}


def floor(file, store):
    """Parses 28 fields as text and inserts them."""
    import duckdb

    columns = {
        section: f"STRUCT({', '.join(f'{key} VARCHAR' for key in keys.split())})" for section, keys in FLOOR.items()
    }
    with duckdb.connect(store) as connection:
        connection.execute(
            f"CREATE TABLE records AS SELECT {', '.join(f'{section}.*' for section in FLOOR)} "
            f"FROM read_json(?, format = 'newline_delimited', ignore_errors = true, columns = {columns})",
            [file],
        )


#: Straight from the store's tables, so that no view costs the peer anything.
JOINS = {
    "join": "SELECT b.*, a.upi, a.origin, a.outcome, a.reason FROM book AS b LEFT JOIN crosswalk AS a USING (isin)",
    "join-with-names": """
        SELECT b.*, a.upi, a.origin, a.outcome, a.reason, v.status, t.classification_type, v.short_name
        FROM book AS b
        LEFT JOIN (FROM dsb_journal.answer_log WHERE until_run IS NULL) AS a USING (isin)
        LEFT JOIN dsb_conclusions.isin_versions AS v USING (record_id)
        LEFT JOIN dsb_conclusions.attribute_sets AS t USING (attribute_set_id)
    """,
}


def join(name, book, store):
    """Joins a CSV book to the store and writes Parquet. It checks nothing, and does not keep the rows' order."""
    import duckdb

    with duckdb.connect(store, read_only=True) as connection:
        query = f"WITH book AS (FROM read_csv(?, all_varchar = true)) {JOINS[name]}"
        connection.execute(f"COPY ({query}) TO '{Path(book).with_suffix('.parquet')}'", [book])


if __name__ == "__main__":
    name, file, place = sys.argv[1:]
    if name == "floor":
        floor(file, place)
    elif name in JOINS:
        join(name, file, place)
    else:
        validate(name, file, place)
