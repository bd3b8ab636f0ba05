// A move exchanges a vertex with its parent. The upper of the two always has the same later
// neighbours, those of their whole subtree, so a move changes one degree and one term of the cost.
#include "ordering/anneal.hpp"

#include <algorithm>
#include <random>
#include <utility>

namespace gridbound {
namespace {

using Word = std::uint64_t;

constexpr int kReach = 50;  // moves in a row for one vertex, enough to cross a long separator
constexpr double kCooling = 0.88;

bool has(const Word* set, int v) { return set[v >> 6] >> (v & 63) & 1; }
void insert(Word* set, int v) { set[v >> 6] |= Word{1} << (v & 63); }
void erase(Word* set, int v) { set[v >> 6] &= ~(Word{1} << (v & 63)); }

class Tree {
 public:
  Tree(const Graph& graph, std::uint64_t seed)
      : n_(graph.size()),
        words_((n_ + 255) / 256 * 4),
        storage_(std::size_t(2 * n_ + 1) * words_),
        nodes_(n_),
        random_(seed) {
    for (int d = 0; d <= n_; ++d) term_.push_back(std::pow(d + 1.0, 6) - std::pow(d, 6));
    const Graph extension = filled(graph);
    spare_ = &storage_[std::size_t(2 * n_) * words_];
    for (int v = 0; v < n_; ++v) {
      Node& node = nodes_[v];
      node.adjacent = &storage_[std::size_t(2 * v) * words_];
      node.later = node.adjacent + words_;
      for (Index k = graph.start[v]; k < graph.start[v + 1]; ++k)
        insert(node.adjacent, graph.neighbour[k]);
      for (Index k = extension.start[v]; k < extension.start[v + 1]; ++k)
        insert(node.later, extension.neighbour[k]);
      node.degree = extension.start[v + 1] - extension.start[v];
      if (node.degree > 0)
        nodes_[node.parent = extension.neighbour[extension.start[v]]].children.push_back(v);
      cost += term_[node.degree];
    }
  }

  // Sends each vertex up or down the tree until a move is refused.
  void sweep(double temperature) {
    for (int v = 0; v < n_; ++v) {
      const bool up = random_() & 1;
      for (int step = 0; step < kReach; ++step) {
        const std::vector<int>& children = nodes_[v].children;
        if (up ? nodes_[v].parent < 0 : children.empty()) break;
        const int child = up ? v : children[children.size() > 1 ? random_() % children.size() : 0];
        if (!rotate(child, temperature)) break;
      }
    }
  }

  Ordering ordering() const {
    Ordering result;
    for (int v = 0; v < n_; ++v)
      if (nodes_[v].parent < 0) result.order.push_back(v);
    for (std::size_t k = 0; k < result.order.size(); ++k)
      for (int child : nodes_[result.order[k]].children) result.order.push_back(child);
    std::reverse(result.order.begin(), result.order.end());
    for (Index v : result.order) result.degree.push_back(nodes_[v].degree);
    return result;
  }

  double cost = 0;

 private:
  struct Node {
    Word *adjacent, *later;
    int parent = -1, degree = 0;
    std::vector<int> children;
  };

  // Computes into `spare_` the later neighbours that p would have below its child c.
  int lowered(int p, int c) {
    Word* __restrict set = spare_;
    const int words = words_;
    const auto unite = [&](const Word* other) {
      for (int k = 0; k < words; ++k) set[k] |= other[k];
    };
    for (int k = 0; k < words; ++k) set[k] = nodes_[p].adjacent[k] & nodes_[p].later[k];
    for (int x : nodes_[p].children)
      if (x != c) unite(nodes_[x].later);
    for (int x : nodes_[c].children)
      if (has(nodes_[x].later, p)) unite(nodes_[x].later);
    erase(set, p);
    insert(set, c);
    int degree = 0;
    for (int k = 0; k < words; ++k) degree += __builtin_popcountll(set[k]);
    return degree;
  }

  // A rise is judged against the term that it raises, so all scales of the tree anneal at once.
  bool rotate(int c, double temperature) {
    const int p = nodes_[c].parent;
    Node &child = nodes_[c], &parent = nodes_[p];
    const bool twins = parent.children.size() == 1 && child.children.size() == 1 &&
                       nodes_[child.children[0]].degree == parent.degree + 2;
    int degree = child.degree;
    if (twins) {
      erase(child.later, p);
      insert(child.later, c);
      std::swap(child.later, spare_);
    } else if ((degree = lowered(p, c)) > child.degree) {
      const double rise = 1 - term_[child.degree] / term_[degree];
      if ((random_() >> 11) * 0x1p-53 > std::exp(-rise / temperature)) return false;
    }
    cost += term_[degree] - term_[child.degree];
    child.degree = std::exchange(parent.degree, degree);
    spare_ = std::exchange(child.later, std::exchange(parent.later, spare_));

    child.parent = std::exchange(parent.parent, c);
    if (child.parent >= 0) {
      std::vector<int>& siblings = nodes_[child.parent].children;
      *std::find(siblings.begin(), siblings.end(), p) = c;
    }
    *std::find(parent.children.begin(), parent.children.end(), c) = parent.children.back();
    parent.children.pop_back();
    std::size_t kept = 0;
    for (int x : child.children) {
      if (has(nodes_[x].later, p)) {
        parent.children.push_back(x);
        nodes_[x].parent = p;
      } else {
        child.children[kept++] = x;
      }
    }
    child.children.resize(kept);
    child.children.push_back(p);
    return true;
  }

  int n_, words_;
  std::vector<Word> storage_;
  Word* spare_;
  std::vector<Node> nodes_;
  std::vector<double> term_;
  std::mt19937_64 random_;
};

}  // namespace

Ordering annealed_ordering(const Graph& graph, Annealing schedule) {
  Tree tree(graph, schedule.seed);
  Ordering best = tree.ordering();
  double least = tree.cost;
  for (Index sweep = 0; sweep < schedule.sweeps; ++sweep) {
    const double done = sweep / (kCooling * schedule.sweeps);
    tree.sweep(done < 1 ? schedule.hot * std::pow(schedule.cold / schedule.hot, done)
                        : schedule.cold * std::pow(0.1, (done - 1) * kCooling / (1 - kCooling)));
    if (tree.cost < least) {
      least = tree.cost;
      best = tree.ordering();
    }
  }
  return best;
}

}  // namespace gridbound
