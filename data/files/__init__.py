"""File formats: from bytes on a disk to rows or a layer."""
