// Substitution with the tiles of a factor.
#pragma once

#include "factorisation/tile.hpp"

namespace gridbound {

// x[rows] -= tile(rows, columns) x[columns], and x[columns] -= tile(rows, columns)' x[rows].
void subtract_columns(const Tile& tile, Range rows, Range columns, double* x);
void subtract_dots(const Tile& tile, Range rows, Range columns, double* x);

// Substitution with the tile's diagonal block and the rows down to `end`, and with the transpose.
void forward(const Tile& tile, int end, double* x);
void backward(const Tile& tile, int end, double* x);

}  // namespace gridbound
