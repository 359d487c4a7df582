"""The stored form of a model. Every name in these records is part of the format, and no name in the code is.

To change a record, raise `file.FORMAT_VERSION` and migrate the older content.
"""
