"""Validation: the DSB's templates, the values in them, and the business rules beyond them."""
