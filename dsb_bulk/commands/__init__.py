"""One public function for each command, in the module of its name. They join the pipeline to the store.

Start with `check`, the simplest, and then `migrate`, the nightly job. What they share is in:

- `arguments` and `options`: the common arguments, their descriptions and their checks.
- `context`: one run from start to end, made of `reading`, `writing` and `verdict`.
- `store_run`: opening the store, the commit, and what follows it.
- `folders` and `out_folder`: which files are ours, and one run at a time in `--out`.
"""
