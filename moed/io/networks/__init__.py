"""Network files, read as data: nothing that a file names is imported, called or unpickled."""
