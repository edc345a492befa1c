"""The functions behind the commands. They join the pipeline to the store."""
