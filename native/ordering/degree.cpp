// Minimum degree on the quotient graph, with the approximate degrees of Amestoy, Davis and Duff
// (1996). An eliminated vertex lives on as an element: the clique of the neighbours that it left.
#include <algorithm>
#include <utility>

#include "ordering/elimination.hpp"

namespace gridbound {
namespace {

class Quotient {
 public:
  explicit Quotient(const Graph& graph)
      : vertices_(graph.size()), first_(graph.size() + 1, -1), left_(graph.size()) {
    const double dense = 16 + 10 * std::sqrt(graph.size());
    const auto is_dense = [&](Index v) { return graph.start[v + 1] - graph.start[v] > dense; };
    lists_.reserve(3 * graph.neighbour.size());
    for (int v = 0; v < graph.size(); ++v) {
      if (is_dense(v)) {
        last_.push_back(v);
        --left_;
        continue;
      }
      vertices_[v].at = lists_.size();
      for (Index k = graph.start[v]; k < graph.start[v + 1]; ++k)
        if (!is_dense(graph.neighbour[k])) lists_.push_back(static_cast<int>(graph.neighbour[k]));
      vertices_[v].degree = vertices_[v].size = static_cast<int>(lists_.size() - vertices_[v].at);
      link(v);
    }
  }

  std::vector<Index> run() {
    while (left_ > 0) {
      while (first_[least_] < 0) ++least_;
      eliminate(first_[least_]);
    }
    order_.insert(order_.end(), last_.begin(), last_.end());
    return order_;
  }

 private:
  // A vertex lists its elements, then its other neighbours. An element lists its vertices, and
  // its `degree` is their weight. A vertex stands for `weight` twins, which follow it.
  struct Vertex {
    Index at = 0;
    int size = 0, elements = 0, degree = 0, weight = 1, twin = -1;
    int previous = -1, next = -1;  // among those of its degree
    int seen_by = -1, outside = 0;
    unsigned sum = 0;
  };

  void link(int v) {
    Vertex& vertex = vertices_[v];
    vertex.previous = -1;
    if ((vertex.next = first_[vertex.degree]) >= 0) vertices_[vertex.next].previous = v;
    first_[vertex.degree] = v;
    least_ = std::min(least_, vertex.degree);
  }

  void unlink(const Vertex& vertex) {
    (vertex.previous < 0 ? first_[vertex.degree] : vertices_[vertex.previous].next) = vertex.next;
    if (vertex.next >= 0) vertices_[vertex.next].previous = vertex.previous;
  }

  void retire(int v) {
    left_ -= vertices_[v].weight;
    vertices_[v].weight = 0;
    for (; v >= 0; v = vertices_[v].twin) order_.push_back(v);
  }

  // Turns p into an element that absorbs its own, and leaves its vertices in `clique_`.
  void gather(int p) {
    Vertex& pivot = vertices_[p];
    unlink(pivot);
    retire(p);
    clique_.clear();
    const auto add = [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k) {
        Vertex& vertex = vertices_[lists_[k]];
        if (vertex.weight == 0 || vertex.seen_by == p) continue;
        vertex.seen_by = p;
        unlink(vertex);
        clique_.push_back(lists_[k]);
      }
    };
    for (int k = 0; k < pivot.elements; ++k) {
      Vertex& element = vertices_[lists_[pivot.at + k]];
      add(element.at, element.at + element.size);
      element.size = element.degree = 0;
    }
    add(pivot.at + pivot.elements, pivot.at + pivot.size);
  }

  // Drops from a list all that the element p covers, which makes room for p itself.
  void prune(Vertex& vertex, int p) {
    int *list = &lists_[vertex.at], kept = 0, elements = 0;
    Index outside = 0;
    vertex.sum = 0;
    for (int k = 0; k < vertex.size; ++k) {
      const Vertex& other = vertices_[list[k]];
      const bool is_element = k < vertex.elements;
      const int more = is_element ? other.outside : other.seen_by == p ? 0 : other.weight;
      if (more <= 0) continue;
      outside += more;
      elements += is_element;
      vertex.sum += list[kept++] = list[k];
    }
    list[kept] = list[elements];
    list[elements] = p;
    vertex.size = kept + 1;
    vertex.elements = elements + 1;
    vertex.degree = static_cast<int>(std::min<Index>(vertex.degree, outside));
  }

  void join_twins() {
    std::sort(clique_.begin(), clique_.end(), [&](int a, int b) {
      return std::pair(vertices_[a].sum, a) < std::pair(vertices_[b].sum, b);
    });
    for (std::size_t k = 1, kept = 0; k < clique_.size(); ++k) {
      Vertex &a = vertices_[clique_[kept]], &b = vertices_[clique_[k]];
      const int *ours = &lists_[a.at], *theirs = &lists_[b.at];
      if (a.sum != b.sum || !std::is_permutation(ours, ours + a.size, theirs, theirs + b.size)) {
        kept = k;
        continue;
      }
      int end = clique_[k];
      while (vertices_[end].twin >= 0) end = vertices_[end].twin;
      vertices_[end].twin = std::exchange(a.twin, clique_[k]);
      a.weight += std::exchange(b.weight, 0);
    }
  }

  void eliminate(int p) {
    gather(p);
    for (int v : clique_)
      for (int k = 0; k < vertices_[v].elements; ++k) {
        Vertex& element = vertices_[lists_[vertices_[v].at + k]];
        if (std::exchange(element.seen_by, p) != p) element.outside = element.degree;
        element.outside -= vertices_[v].weight;
      }
    for (int v : clique_) prune(vertices_[v], p);
    join_twins();
    Vertex& element = vertices_[p];
    element.at = lists_.size();
    element.degree = 0;
    for (int v : clique_) {
      if (vertices_[v].weight == 0) continue;
      lists_.push_back(v);
      element.degree += vertices_[v].weight;
    }
    element.size = static_cast<int>(lists_.size() - element.at);
    for (Index k = element.at; k < Index(lists_.size()); ++k) {
      Vertex& vertex = vertices_[lists_[k]];
      vertex.degree = std::min(vertex.degree + element.degree, left_) - vertex.weight;
      link(lists_[k]);
    }
  }

  std::vector<Vertex> vertices_;
  std::vector<int> lists_, first_, clique_;
  std::vector<Index> order_, last_;
  int left_, least_ = 0;
};

}  // namespace

std::vector<Index> quick_ordering(const Graph& graph) {
  graph.check();
  return Quotient(graph).run();
}

}  // namespace gridbound
