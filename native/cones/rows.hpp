// The product T G of a cone's scaling and the sparse rows that lie in the cone.
#pragma once

#include "cones/cone.hpp"

namespace gridbound {

class ScaledRows {
 public:
  // G has a row for each entry of the cone, and `columns` columns.
  ScaledRows(Cone& cone, Index columns, const Index* start, const Index* column,
             const double* value);

  void times(const double* x, double* out);
  void transposed_times(const double* scaled, double* out);

  const Index rows, columns;

 private:
  struct Sparse {
    std::vector<Index> start;
    std::vector<int> index;
    std::vector<double> value;

    void times(const double* x, Span span, double* out) const;
  };

  Cone& cone_;
  Sparse by_rows_, by_columns_;
  std::vector<double> unscaled_;
};

}  // namespace gridbound
