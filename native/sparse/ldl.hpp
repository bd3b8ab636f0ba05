// L D L' of a sparse symmetric matrix, without pivoting, in an order of its own.
//
// It works a row at a time, which suits a matrix that is factored once and fills in little.
#pragma once

#include "ordering/elimination.hpp"
#include "sparse/triplets.hpp"

namespace gridbound {

class Ldl {
 public:
  // Entries above the diagonal are ignored. A pivot of zero gives solutions that are not finite.
  Ldl(Triplets entries, const double* values);

  void solve(const double* rhs, double* solution) const;

  std::vector<double> pivots;

 private:
  std::vector<Index> order_, start_;
  std::vector<int> row_;  // of L below its diagonal, by columns
  std::vector<double> value_;
};

}  // namespace gridbound
