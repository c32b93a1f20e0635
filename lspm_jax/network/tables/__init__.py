"""Tables of text, from delimited files and workbooks, and what they mean."""
