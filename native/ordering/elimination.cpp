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
