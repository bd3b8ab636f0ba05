// Adding up a front: its cone blocks, its sparse entries and its children's updates.
#pragma once

#include "factorisation/fronts.hpp"

namespace gridbound {

struct Sources {
  const double *hessian, *entries;
  double* stack;
};

// The length of the buffer that `assemble` needs.
Index assembly_buffer(const Fronts& plan);

// Adds everything that falls in the given columns. Entry (i, j) of the front is column[j][i].
void assemble(const Fronts& plan, const Front& front, Sources sources, Range columns,
              double* const* column, double* buffer);

// Adds to each row of a front the size of the terms that its blocks put on the diagonal. In a block
// of nearly rank one, they can cancel to far less than their own rounding errors.
void add_cancelled(const Fronts& plan, const Front& front, const double* hessian, double* sizes);

}  // namespace gridbound
