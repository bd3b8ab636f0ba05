// Sparse matrices given as lists of entries, in any order. Entries at one place add up.
#pragma once

#include <vector>

#include "support/simd.hpp"

namespace gridbound {

struct Triplets {
  Index rows, columns, count;
  const Index *row, *column;

  void check() const;
};

// The distinct places by rows, with ascending columns, and the one that each entry lies at.
struct Compressed {
  explicit Compressed(Triplets entries);

  std::vector<Index> start, column, place;
};

class Sparse {
 public:
  Sparse(Triplets entries, const double* values);

  void times(const double* x, double* out) const;
  void transposed_times(const double* y, double* out) const;

  const Index rows, columns;

 private:
  struct Entry {
    int row, column;
    double value;
  };

  std::vector<Entry> entries_;
};

}  // namespace gridbound
