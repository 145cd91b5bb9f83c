"""The numerical core: arrays in, arrays out. It knows no files, tables, plugins or graphs."""
