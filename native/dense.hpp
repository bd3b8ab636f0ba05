// The dense kernels of a front. Matrices are column-major.
#pragma once

#include <vector>

#include "simd.hpp"

namespace gridbound {

// Hands over BLAS's dgemm, which must run on one thread: the fronts bring their own parallelism.
void set_dgemm(void* function);

// Some columns of a front: entry (i, j), both counted from the front's corner, is at `at(i, j)`.
// Rows from `begin` down are stored.
struct Tile {
  double* data;
  int begin, end;
  Index stride;

  double* at(int i, int j) const { return data + (j - begin) * stride + (i - begin); }
};

struct Range {
  int begin, end;
  int size() const { return end - begin; }
};

// What the factorisation L diag(signs) L' of one front needs to know about its pivots.
struct Pivots {
  int positive;        // the first so many columns have sign +1, the rest -1
  double* subtracted;  // by row: the sum of the terms subtracted from the diagonal so far
  double shift;        // each pivot moves outward by this share of the terms that formed it
  int lost = 0;        // pivots that came out with the wrong sign
};

// target(i, j) -= sum over k in `inner` of source(i, k) sign(k) source(j, k), for the given rows
// and columns. Entries above the diagonal may be skipped.
void subtract_product(const Tile& target, Range rows, Range columns, const Tile& source,
                      Range inner, int positive, std::vector<double>& buffer);

// Eliminates the tile's columns in the given rows. The rows must either begin with the tile's
// diagonal block, or lie wholly below one already factored. The diagonal is stored inverted.
void eliminate(const Tile& tile, Range rows, Pivots& pivots, std::vector<double>& buffer);

// x[rows] -= tile(rows, columns) x[columns], and x[columns] -= tile(rows, columns)' x[rows].
void subtract_columns(const Tile& tile, Range rows, Range columns, double* x);
void subtract_dots(const Tile& tile, Range rows, Range columns, double* x);

// Substitution with the tile's diagonal block and the rows down to `end`, and with the transpose.
void forward(const Tile& tile, int end, double* x);
void backward(const Tile& tile, int end, double* x);

}  // namespace gridbound
