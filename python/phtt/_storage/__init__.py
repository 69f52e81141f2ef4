"""What Python adds to a stored file, as the JSON that docs/reference/file-format.md describes.

Files must open for ever, so the keys and tags here may be added to but never changed. A file is
not trusted: no reader imports, calls or allocates what a file merely names.
"""
