// Adding up a front: its cone blocks, its sparse entries and its children's updates.
#pragma once

#include "fronts.hpp"

namespace gridbound {

struct Sources {
  const double *hessian, *entries;
  double* stack;
};

// Adds everything that falls in the given columns. Entry (i, j) of the front is column[j][i].
// `buffer` holds four numbers for each cell of the largest element.
void assemble(const Fronts& plan, const Front& front, Sources sources, Range columns,
              double* const* column, double* buffer);

}  // namespace gridbound
