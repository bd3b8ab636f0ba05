"""What a case may ask of the reader. The largest public cases use under a fifth of each."""

FILE_BYTES = 256 * 2**20  # on disk, and again after decompression
PYTHON_BYTES = 8 * 2**20  # of a .py file, whose whole syntax tree is built
LINES = 2_000_000  # of a RAW file
NESTING = 32  # brackets, blocks and structs inside one another
TOKENS = 2_000_000  # of a .m file, outside rows of plain numbers
LOOP_TOKENS = 3_000_000  # in the bodies of all loops, once for each pass
ELEMENTS = 20_000_000  # in one array
WORK = 200_000_000  # elements built by all the statements of a file together
