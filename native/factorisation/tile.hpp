// Views of a front's columns. Matrices are column-major.
#pragma once

#include "support/simd.hpp"

namespace gridbound {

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

}  // namespace gridbound
