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

  // Calls work(i) for each row, on all threads.
  template <class Work>
  void each_entry(Work work) {
    cone_.each([&](Chunk& chunk, Scratch&) { chunk.each_entry(work); });
  }

  const Index rows, columns;

 private:
  struct Lists {
    std::vector<Index> start;
    std::vector<int> index;
    std::vector<double> value;

    void times(const double* x, Span span, double* out) const;
  };

  Cone& cone_;
  Lists by_rows_, by_columns_;
  std::vector<double> unscaled_;
};

}  // namespace gridbound
