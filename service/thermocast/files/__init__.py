"""Readers for the files that users bring, in the forms in which people save them."""
