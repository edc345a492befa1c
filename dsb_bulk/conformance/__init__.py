"""Compares the catalogue with the DSB's JSON Schema templates, so that a new release of them shows what to change.

Start with `comparison.compare_template`. `json_schema` reads a template, and `catalogue` the product's declaration,
each as a `template_schema.TemplateSchema`. `differences` compares the two, and `departures` lists the differences that
are there on purpose. `folder` finds the templates.
"""
