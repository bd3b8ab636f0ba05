#include <algorithm>
#include <queue>
#include <random>
#include <tuple>

#include "ordering/elimination.hpp"

namespace gridbound {
namespace {

// The elimination graph, held explicitly, with each vertex's fill kept up to date.
class Search {
 public:
  Search(const Graph& graph, Greedy rule)
      : rule_(rule), vertices_(graph.size()), mark_(graph.size(), 0) {
    std::mt19937_64 random(rule.seed);
    for (int v = 0; v < graph.size(); ++v) {
      vertices_[v].adjacent.assign(graph.neighbour.begin() + graph.start[v],
                                   graph.neighbour.begin() + graph.start[v + 1]);
      vertices_[v].draw = static_cast<double>(random() >> 11) * 0x1p-53;
    }
    for (int v = 0; v < graph.size(); ++v) {
      mark_neighbours(v);
      Index present = 0;
      for (int a : vertices_[v].adjacent)
        for (int b : vertices_[a].adjacent) present += mark_[b] == stamp_;
      vertices_[v].fill = (degree(v) * (degree(v) - 1) - present) / 2;
    }
    for (int v = 0; v < graph.size(); ++v) enqueue(v);
  }

  Ordering run() {
    Ordering result;
    while (!queue_.empty()) {
      const auto [score, draw, v] = queue_.top();
      queue_.pop();
      if (vertices_[v].gone || score != vertices_[v].score) continue;
      result.order.push_back(v);
      result.degree.push_back(degree(v));
      eliminate(v);
    }
    return result;
  }

 private:
  struct Vertex {
    std::vector<int> adjacent;
    Index fill = 0;
    double draw = 0, score = -1;
    bool gone = false, touched = false;
  };
  using Key = std::tuple<double, double, int>;

  Index degree(int v) const { return vertices_[v].adjacent.size(); }

  void mark_neighbours(int v) {
    ++stamp_;
    for (int a : vertices_[v].adjacent) mark_[a] = stamp_;
  }

  void touch(int v) {
    if (!vertices_[v].touched) touched_.push_back(v);
    vertices_[v].touched = true;
  }

  // Neighbours of equal degree and fill are taken for twins, which they nearly always are.
  void enqueue(int v) {
    Vertex& vertex = vertices_[v];
    double score = rule_.degree_weight * degree(v) + rule_.fill_weight * vertex.fill;
    if (rule_.twin_power != 0 && vertex.fill > 2) {
      int twins = 1;
      for (int a : vertex.adjacent)
        twins += vertices_[a].fill == vertex.fill && degree(a) == degree(v);
      if (twins > 1) score /= std::pow(twins, rule_.twin_power);
    }
    if (score != vertex.score) queue_.emplace(score, vertex.draw, v);
    vertex.score = score;
  }

  // Adds the edge (a, b) while the neighbours of a are marked.
  void join(int a, int b) {
    Index common = 0;
    for (int c : vertices_[b].adjacent) {
      if (mark_[c] != stamp_) continue;
      ++common;
      --vertices_[c].fill;
      touch(c);
    }
    vertices_[a].fill += degree(a) - common;
    vertices_[b].fill += degree(b) - common;
    vertices_[a].adjacent.push_back(b);
    vertices_[b].adjacent.push_back(a);
    mark_[b] = stamp_;
  }

  void eliminate(int v) {
    const std::vector<int>& clique = vertices_[v].adjacent;
    for (std::size_t i = 0; i < clique.size() && vertices_[v].fill > 0; ++i) {
      mark_neighbours(clique[i]);
      for (std::size_t j = i + 1; j < clique.size(); ++j)
        if (mark_[clique[j]] != stamp_) join(clique[i], clique[j]);
    }
    for (int a : clique) {
      std::vector<int>& adjacent = vertices_[a].adjacent;
      vertices_[a].fill -= degree(a) - degree(v);
      *std::find(adjacent.begin(), adjacent.end(), v) = adjacent.back();
      adjacent.pop_back();
      touch(a);
    }
    vertices_[v].gone = true;
    for (int a : touched_) {
      vertices_[a].touched = false;
      if (a != v) enqueue(a);
    }
    touched_.clear();
  }

  Greedy rule_;
  std::vector<Vertex> vertices_;
  std::vector<Index> mark_;
  Index stamp_ = 0;
  std::vector<int> touched_;
  std::priority_queue<Key, std::vector<Key>, std::greater<Key>> queue_;
};

}  // namespace

Ordering greedy_ordering(const Graph& graph, Greedy rule) {
  graph.check();
  return Search(graph, rule).run();
}

}  // namespace gridbound
