// Real linear forms in the entries of a Hermitian matrix W.
#pragma once

#include <complex>
#include <stdexcept>
#include <vector>

#include "support/simd.hpp"

namespace gridbound {

using Scalar = std::complex<double>;

// Throws unless `start` divides `count` items into consecutive runs.
inline void check_runs(const std::vector<Index>& start, std::size_t count) {
  bool sound = !start.empty() && start.front() == 0 && start.back() == Index(count);
  for (std::size_t k = 1; k < start.size(); ++k) sound &= start[k - 1] <= start[k];
  if (!sound) throw std::invalid_argument("the starts do not match the entries");
}

inline void check_indices(const std::vector<Index>& indices, Index size) {
  for (Index i : indices)
    if (i < 0 || i >= size) throw std::invalid_argument("an index is out of range");
}

// Form p is the sum of Re(conj(value) W[first, second]) over its terms, which begin at start[p].
struct Forms {
  std::vector<Index> start, first, second;
  std::vector<Scalar> value;

  Index size() const { return Index(start.size()) - 1; }

  void check(Index order) const {
    for (std::size_t count : {first.size(), second.size(), value.size()}) check_runs(start, count);
    check_indices(first, order);
    check_indices(second, order);
  }
};

}  // namespace gridbound
