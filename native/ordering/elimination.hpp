// Vertex elimination on a graph: greedy orderings, the filled graph, and a Cholesky factorisation.
#pragma once

#include <complex>
#include <vector>

#include "support/simd.hpp"

namespace gridbound {

// Adjacency lists, symmetric, without loops or repeats; or the columns of a lower triangle.
struct Graph {
  std::vector<Index> start, neighbour;

  int size() const { return static_cast<int>(start.size()) - 1; }
  void check() const;
};

// The next vertex is the one of least score
//   (degree_weight degree + fill_weight fill) / twins^twin_power,
// where fill counts the edges that eliminating it adds, twins is one more than the number of
// neighbours that would follow it at no fill. Ties are broken at random.
struct Greedy {
  double degree_weight, fill_weight, twin_power;
  std::uint64_t seed;
};

struct Ordering {
  std::vector<Index> order, degree;  // the degree of order[k] when it is eliminated
};

Ordering greedy_ordering(const Graph& graph, Greedy rule);

// A poorer order, in a time that is small beside that of one factorisation with a number at each
// edge.
std::vector<Index> quick_ordering(const Graph& graph);

// For each vertex, its later neighbours in the chordal extension of the order 0, 1, ..., ascending.
Graph filled(const Graph& graph);

// For each vertex, a number for the maximal clique that eliminates it in this order. The numbers
// rise towards the root, with each subtree in one piece, and have gaps.
std::vector<Index> supernodes(const Graph& graph, const std::vector<Index>& order);

// Eliminates a graph's Laplacian on a filled pattern, and returns each edge's weight when its turn
// came; zero stands for no edge. Unless a vertex `is_whole`, the only new edges that it makes are
// those to its strongest neighbour.
std::vector<double> thinned(const Graph& pattern, std::vector<double> weight,
                            const std::vector<Index>& is_whole);

// Eliminates a Hermitian matrix on a filled pattern, and returns what had to be added to each
// diagonal entry so that every pivot is at least `floor` times its column's absolute sum. A
// negative pivot is raised to the whole sum. A last pivot, having no column, is brought to zero.
std::vector<double> pivot_repairs(const Graph& pattern, std::vector<double> diagonal,
                                  std::vector<std::complex<double>> below, double floor);

}  // namespace gridbound
