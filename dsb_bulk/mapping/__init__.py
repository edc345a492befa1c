"""A firm's mapping file, which translates its columns and words to the DSB's and states its defaults.

`loading` reads and checks the file. `words` translates cells, and `defaults` fills what is left empty.
`tables` does both to a whole table, for the commands that read attributes. `draft` writes a first mapping.
"""
