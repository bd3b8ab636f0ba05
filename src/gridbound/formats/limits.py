"""What a case may ask of the reader. The largest public cases use under a fifth of each."""

FILE_BYTES = 512 * 2**20  # on disk, and again after decompression
NESTING = 32  # brackets, blocks and structs inside one another
TOKENS = 2_000_000  # of a .m file, outside rows of plain numbers
ELEMENTS = 20_000_000  # in one array
WORK = 200_000_000  # elements built by all the statements of a file together
STEPS = 5_000_000  # operations evaluated, loops included
