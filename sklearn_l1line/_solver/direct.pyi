# Only other Cython modules call this one; see its .pxd file.
