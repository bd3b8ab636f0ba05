#include "cones/rows.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace gridbound {

constexpr Index kColumnsPerTask = 2048;

ScaledRows::ScaledRows(Cone& cone, Index column_count, const Index* start, const Index* column,
                       const double* value)
    : rows(cone.layout.size), columns(column_count), cone_(cone), unscaled_(rows) {
  const Index count = start[rows];
  if (start[0] != 0 || !std::is_sorted(start, start + rows + 1) ||
      !std::all_of(column, column + count, [&](Index j) { return j >= 0 && j < columns; }))
    throw std::invalid_argument("the rows are not those of a sparse matrix");
  by_rows_ = {{start, start + rows + 1}, {column, column + count}, {value, value + count}};
  by_columns_ = {std::vector<Index>(columns + 2), by_rows_.index, by_rows_.value};
  std::vector<Index>& next = by_columns_.start;
  for (int j : by_rows_.index) ++next[j + 2];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (Index i = 0; i < rows; ++i)
    for (Index k = start[i]; k < start[i + 1]; ++k) {
      const Index place = next[column[k] + 1]++;
      by_columns_.index[place] = static_cast<int>(i);
      by_columns_.value[place] = value[k];
    }
}

void ScaledRows::Lists::times(const double* x, Span span, double* out) const {
  const int* at = index.data();
  const double* weight = value.data();
  for (Index i = span.begin, k = start[i]; i < span.end; ++i) {
    double total = 0;
    for (const Index stop = start[i + 1]; k < stop; ++k) total += weight[k] * x[at[k]];
    out[i] = total;
  }
}

// Each chunk scales its own rows in place, while they are in the cache.
void ScaledRows::times(const double* x, double* out) {
  cone_.each([&](Chunk& chunk, Scratch& scratch) {
    for (Span span : chunk.spans) by_rows_.times(x, span, out);
    chunk.scale(out, out, scratch);
  });
}

void ScaledRows::transposed_times(const double* scaled, double* out) {
  cone_.each([&](Chunk& chunk, Scratch& scratch) {
    chunk.scale_adjoint(scaled, unscaled_.data(), scratch);
  });
  cone_.pool.run(static_cast<int>((columns + kColumnsPerTask - 1) / kColumnsPerTask), [&](int task,
                                                                                          int) {
    const Index begin = task * kColumnsPerTask;
    by_columns_.times(unscaled_.data(), {begin, std::min(begin + kColumnsPerTask, columns)}, out);
  });
}

}  // namespace gridbound
