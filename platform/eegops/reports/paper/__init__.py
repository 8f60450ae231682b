"""The methods, tables and figures of a run, in the forms that a paper needs."""
