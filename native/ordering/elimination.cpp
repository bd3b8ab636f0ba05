#include "ordering/elimination.hpp"

#include <algorithm>
#include <stdexcept>

namespace gridbound {

void Graph::check() const {
  const auto outside = [this](Index v) { return v < 0 || v >= size(); };
  if (start.empty() || start.front() != 0 || start.back() != Index(neighbour.size()) ||
      !std::is_sorted(start.begin(), start.end()) ||
      std::any_of(neighbour.begin(), neighbour.end(), outside))
    throw std::invalid_argument("the adjacency lists are malformed");
}

Graph filled(const Graph& graph) {
  graph.check();
  const int n = graph.size();
  Graph out{{0}, {}};
  std::vector<int> seen_by(n, -1), first_child(n, -1), sibling(n, -1);
  for (int v = 0; v < n; ++v) {
    const auto add_list = [&](const Graph& from, int u) {
      for (Index k = from.start[u]; k < from.start[u + 1]; ++k) {
        const Index w = from.neighbour[k];
        if (w > v && seen_by[w] != v) out.neighbour.push_back(w);
        seen_by[w] = v;
      }
    };
    add_list(graph, v);
    for (int child = first_child[v]; child >= 0; child = sibling[child]) add_list(out, child);
    std::sort(out.neighbour.begin() + out.start[v], out.neighbour.end());
    out.start.push_back(out.neighbour.size());
    if (out.start[v] == out.start[v + 1]) continue;
    const Index parent = out.neighbour[out.start[v]];
    sibling[v] = first_child[parent];
    first_child[parent] = v;
  }
  return out;
}

std::vector<Index> supernodes(const Graph& graph, const std::vector<Index>& order) {
  graph.check();
  const int n = graph.size();
  std::vector<Index> position(n, -1);
  for (std::size_t p = 0; p < order.size(); ++p) position.at(order[p]) = p;
  if (int(order.size()) != n || std::count(position.begin(), position.end(), -1))
    throw std::invalid_argument("the order is not one of the graph's vertices");
  Graph moved{{0}, {}};
  for (Index v : order) {
    for (Index k = graph.start[v]; k < graph.start[v + 1]; ++k)
      moved.neighbour.push_back(position[graph.neighbour[k]]);
    moved.start.push_back(moved.neighbour.size());
  }
  const Graph later = filled(moved);
  const auto degree = [&](Index p) { return later.start[p + 1] - later.start[p]; };
  const auto parent = [&](Index p) { return degree(p) ? later.neighbour[later.start[p]] : n; };
  // A vertex goes with the first child whose separator is its whole clique.
  std::vector<Index> heir(n + 1, -1), size(n + 1, 1), place(n + 1), free(n + 1, n);
  for (Index p = 0; p < n; ++p) {
    size[parent(p)] += size[p];
    if (degree(p) && heir[parent(p)] < 0 && degree(p) == degree(parent(p)) + 1) heir[parent(p)] = p;
  }
  for (Index p = n - 1; p >= 0; --p) {
    free[p] = free[parent(p)] - 1;
    free[parent(p)] -= size[p];
    place[p] = heir[parent(p)] == p ? place[parent(p)] : free[p];
  }
  for (Index& p : position) p = place[p];
  return position;
}

std::vector<double> thinned(const Graph& pattern, std::vector<double> weight,
                            const std::vector<Index>& is_whole) {
  constexpr double kLeast = 1e-30;  // so that no edge is lost to underflow
  pattern.check();
  if (weight.size() != pattern.neighbour.size() || Index(is_whole.size()) != pattern.size())
    throw std::invalid_argument("the weights do not match their pattern");
  const std::vector<Index>& row = pattern.neighbour;
  std::vector<Index> edges;
  for (int v = 0; v < pattern.size(); ++v) {
    edges.clear();
    double total = 0;
    Index strongest = pattern.start[v];
    for (Index k = pattern.start[v]; k < pattern.start[v + 1]; ++k) {
      if (!(weight[k] > 0)) continue;
      edges.push_back(k);
      total += weight[k];
      if (weight[k] > weight[strongest]) strongest = k;
    }
    for (auto a = edges.begin(); a != edges.end(); ++a) {
      Index target = pattern.start[row[*a]];
      const Index end = pattern.start[row[*a] + 1];
      for (auto b = a + 1; b != edges.end(); ++b) {
        while (target < end && row[target] != row[*b]) ++target;
        if (target == end) throw std::invalid_argument("the pattern is not filled");
        if (is_whole[v] || weight[target] > 0 || *a == strongest || *b == strongest)
          weight[target] += std::fmax(weight[*a] * weight[*b] / total, kLeast);
      }
    }
  }
  return weight;
}

std::vector<double> pivot_repairs(const Graph& pattern, std::vector<double> diagonal,
                                  std::vector<std::complex<double>> below, double floor) {
  pattern.check();
  if (static_cast<int>(diagonal.size()) != pattern.size() ||
      below.size() != pattern.neighbour.size())
    throw std::invalid_argument("the matrix does not match its pattern");
  const std::vector<Index>& row = pattern.neighbour;
  std::vector<double> repairs(diagonal.size());
  for (int j = 0; j < pattern.size(); ++j) {
    const Index begin = pattern.start[j], end = pattern.start[j + 1];
    double column = 0;
    for (Index k = begin; k < end; ++k) column += std::sqrt(std::norm(below[k]));
    const double pivot =
        diagonal[j] > 0 && column > 0 ? std::max(diagonal[j], floor * column) : column;
    repairs[j] = pivot - diagonal[j];
    for (Index k = begin; k < end && pivot > 0; ++k) {
      const double re = below[k].real() / pivot, im = -below[k].imag() / pivot;
      diagonal[row[k]] -= std::norm(below[k]) / pivot;
      Index target = pattern.start[row[k]];
      for (Index i = k + 1; i < end; ++i) {
        while (target < pattern.start[row[k] + 1] && row[target] != row[i]) ++target;
        if (target == pattern.start[row[k] + 1])
          throw std::invalid_argument("the pattern is not filled");
        const std::complex<double> a = below[i];
        below[target] -=
            std::complex<double>(a.real() * re - a.imag() * im, a.real() * im + a.imag() * re);
      }
    }
  }
  return repairs;
}

}  // namespace gridbound
