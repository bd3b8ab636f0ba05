#include "sparse/ldl.hpp"

#include <numeric>
#include <stdexcept>
#include <utility>

namespace gridbound {
namespace {

// The entries below the diagonal in some order, by rows, and the diagonal itself.
struct Lower {
  Lower(Triplets entries, const double* values, const std::vector<Index>& order)
      : start(order.size() + 2), diagonal(order.size()) {
    std::vector<int> position(order.size());
    for (std::size_t p = 0; p < order.size(); ++p) position[order[p]] = static_cast<int>(p);
    for (Index k = 0; k < entries.count; ++k)
      start[position[entries.row[k]] + 2] += position[entries.row[k]] > position[entries.column[k]];
    std::partial_sum(start.begin(), start.end(), start.begin());
    column.resize(start.back());
    value.resize(start.back());
    for (Index k = 0; k < entries.count; ++k) {
      const int i = position[entries.row[k]], j = position[entries.column[k]];
      if (i == j) diagonal[i] += values[k];
      if (i <= j) continue;
      column[start[i + 1]] = j;
      value[start[i + 1]++] = values[k];
    }
  }

  std::vector<Index> start;
  std::vector<int> column;
  std::vector<double> value;
  std::vector<double> diagonal;
};

// The graph of the entries below the diagonal.
Graph graph_of(Triplets entries) {
  entries.check();
  if (entries.rows != entries.columns) throw std::invalid_argument("the matrix is not square");
  Graph graph{std::vector<Index>(entries.rows + 2), {}};
  const auto each_arc = [&](auto visit) {
    for (Index k = 0; k < entries.count; ++k) {
      if (entries.row[k] <= entries.column[k]) continue;
      visit(entries.row[k], entries.column[k]);
      visit(entries.column[k], entries.row[k]);
    }
  };
  each_arc([&](Index from, Index) { ++graph.start[from + 2]; });
  std::partial_sum(graph.start.begin(), graph.start.end(), graph.start.begin());
  graph.neighbour.resize(graph.start.back());
  each_arc([&](Index from, Index to) { graph.neighbour[graph.start[from + 1]++] = to; });
  std::vector<Index> seen_by(entries.rows, -1);
  Index kept = 0;
  for (Index v = 0, k = 0; v < entries.rows; graph.start[++v] = kept)
    for (; k < graph.start[v + 1]; ++k)
      if (std::exchange(seen_by[graph.neighbour[k]], v) != v)
        graph.neighbour[kept++] = graph.neighbour[k];
  graph.start.pop_back();
  graph.neighbour.resize(kept);
  return graph;
}

}  // namespace

// Row i of L has the columns on the paths from its entries up to i in the elimination tree.
Ldl::Ldl(Triplets entries, const double* values) : order_(quick_ordering(graph_of(entries))) {
  const int n = static_cast<int>(order_.size());
  const Lower a(entries, values, order_);
  std::vector<int> parent(n, -1), seen_by(n, -1), path(n);
  start_.resize(n + 1);
  for (int i = 0; i < n; ++i) {
    seen_by[i] = i;
    for (Index k = a.start[i]; k < a.start[i + 1]; ++k)
      for (int j = a.column[k]; std::exchange(seen_by[j], i) != i; j = parent[j]) {
        if (parent[j] < 0) parent[j] = i;
        ++start_[j + 1];
      }
  }
  std::partial_sum(start_.begin(), start_.end(), start_.begin());
  row_.resize(start_[n]);
  value_.resize(start_[n]);
  pivots = a.diagonal;
  std::vector<Index> end(start_);
  std::vector<double> x(n);
  for (int i = 0; i < n; ++i) {
    int top = n;  // the paths are stacked so that each column comes before its ancestors
    seen_by[i] = i;
    for (Index k = a.start[i]; k < a.start[i + 1]; ++k) {
      x[a.column[k]] += a.value[k];
      int length = 0;
      for (int j = a.column[k]; std::exchange(seen_by[j], i) != i; j = parent[j])
        path[length++] = j;
      while (length > 0) path[--top] = path[--length];
    }
    for (; top < n; ++top) {
      const int j = path[top];
      const double scaled = std::exchange(x[j], 0), l = scaled / pivots[j];
      for (Index k = start_[j]; k < end[j]; ++k) x[row_[k]] -= scaled * value_[k];
      pivots[i] -= scaled * l;
      row_[end[j]] = i;
      value_[end[j]++] = l;
    }
  }
}

void Ldl::solve(const double* rhs, double* solution) const {
  const int n = static_cast<int>(order_.size());
  std::vector<double> x(n);
  for (int j = 0; j < n; ++j) {
    const double known = x[j] += rhs[order_[j]];
    for (Index k = start_[j]; k < start_[j + 1]; ++k) x[row_[k]] -= value_[k] * known;
  }
  for (int j = n - 1; j >= 0; --j) {
    double total = x[j] / pivots[j];
    for (Index k = start_[j]; k < start_[j + 1]; ++k) total -= x[row_[k]] * value_[k];
    solution[order_[j]] = x[j] = total;
  }
}

}  // namespace gridbound
