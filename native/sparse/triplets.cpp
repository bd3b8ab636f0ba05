#include "sparse/triplets.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <stdexcept>

namespace gridbound {
namespace {

// Sorts entries stably by a key that is under `keys`.
std::vector<int> sorted_by(const Index* key, Index keys, const std::vector<int>& entries) {
  std::vector<int> next(keys + 1), sorted(entries.size());
  for (std::size_t k = 0; k < entries.size(); ++k) ++next[key[k] + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (int k : entries) sorted[next[key[k]]++] = k;
  return sorted;
}

}  // namespace

void Triplets::check() const {
  bool fits = std::min(rows, columns) >= 0 &&
              std::max({rows, columns, count}) < std::numeric_limits<int>::max();
  for (Index k = 0; k < count; ++k)
    fits &= (row[k] >= 0) & (row[k] < rows) & (column[k] >= 0) & (column[k] < columns);
  if (!fits) throw std::invalid_argument("an entry lies outside its matrix");
}

Compressed::Compressed(Triplets entries) {
  entries.check();
  std::vector<int> order(entries.count);
  std::iota(order.begin(), order.end(), 0);
  order = sorted_by(entries.row, entries.rows, sorted_by(entries.column, entries.columns, order));
  start.resize(entries.rows + 1);
  column.resize(entries.count);
  place.resize(entries.count);
  Index last = -1, i = -1, j = -1;
  for (int k : order) {
    const bool is_new = (entries.row[k] != i) | (entries.column[k] != j);
    place[k] = last += is_new;
    column[last] = j = entries.column[k];
    start[(i = entries.row[k]) + 1] += is_new;
  }
  column.resize(last + 1);
  std::partial_sum(start.begin(), start.end(), start.begin());
}

Sparse::Sparse(Triplets entries, const double* values)
    : rows(entries.rows), columns(entries.columns) {
  entries.check();
  entries_.reserve(entries.count);
  for (Index k = 0; k < entries.count; ++k)
    entries_.push_back({int(entries.row[k]), int(entries.column[k]), values[k]});
}

void Sparse::times(const double* x, double* out) const {
  std::fill_n(out, rows, 0.0);
  for (const Entry& entry : entries_) out[entry.row] += entry.value * x[entry.column];
}

void Sparse::transposed_times(const double* y, double* out) const {
  std::fill_n(out, columns, 0.0);
  for (const Entry& entry : entries_) out[entry.column] += entry.value * y[entry.row];
}

}  // namespace gridbound
