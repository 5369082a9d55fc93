"""MIAM and OHMA, which are deflated and may span several messages."""
