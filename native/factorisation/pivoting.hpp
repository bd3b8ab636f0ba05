// The elimination of a dense front, with threshold pivoting among its first columns.
#pragma once

#include "support/simd.hpp"

namespace gridbound {

// The inverse of D, by row label. A pivot of order one is its own partner, with `across` zero.
struct InversePivots {
  double *diagonal, *across;
  int* partner;
  int negative = 0;  // eigenvalues so far
};

inline int vectors_for(int rows) { return (rows + kLanes - 1) / kLanes; }

// The lower triangle of `a`. Each column fills whole vectors, with zeros after its last row, since
// masked stores would stall the loads that follow them. Rows move with `labels`.
struct DenseFront {
  Vec* a;
  int* labels;
  int size, candidates;
};

// Eliminates as many of the candidates as is stable, and returns their number. Their columns then
// hold L, with zeros on and above the diagonal, and the others what is left. `work` has room for
// the candidates' columns.
int eliminate(DenseFront front, Vec* work, InversePivots& inverse);

}  // namespace gridbound
