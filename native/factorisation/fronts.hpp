// The symbolic analysis of K = [G'HG, 0; 0, 0] + sparse entries, for a multifrontal L D L'.
//
// Each cone block is an element: a dense matrix on the unknowns that its rows of G touch. The
// caller groups the unknowns into stages; each stage becomes one front.
#pragma once

#include <algorithm>
#include <vector>

#include "cones/cone.hpp"
#include "factorisation/tile.hpp"

namespace gridbound {

struct KktPattern {
  std::vector<Index> stage;  // by unknown; the first `primal` unknowns have positive pivots
  Index primal;
  std::vector<Index> g_start, g_column;  // G by rows
  std::vector<double> g_value;
  std::vector<Index> entry_row, entry_column;  // each off-diagonal pair once
};

// One nonzero of an element's part of G. For a Hermitian block, `slot` is twice the index of the
// matrix entry in `Fronts::cells`, plus one for its imaginary part; otherwise it is the row.
struct Term {
  int position;
  unsigned slot : 31;
  unsigned is_last : 1;  // of the terms of its matrix entry
  double value;
};

struct Cell {
  int i, j;
};

struct Element {
  int order;  // the Hermitian order, or minus the dimension of a block whose H is given in full
  Index hessian_at;
  Index terms_begin, terms_end;  // sorted by position
  Index cells_begin, cells_end;  // in the order of their last terms
  // Its terms are its matrix entries in order, each row of the matrix in consecutive rows of the
  // front, with one value on the diagonal and one off it.
  bool is_plain = false;
};

struct Entry {
  int row, column, source;
};

// A lower trapezoid stored as tiles of `width` columns, each from its own diagonal down.
struct Tiling {
  int columns, rows, width;

  int count() const { return (columns + width - 1) / width; }
  Index offset(Index t) const { return t * width * rows - t * (t - 1) / 2 * width * width; }
  Tile tile(double* base, int t) const {
    const int first = t * width;
    return {base + offset(t), first, std::min(first + width, columns), rows - first};
  }
  Index size() const {
    const int first = (count() - 1) * width;
    return offset(count() - 1) + Index(columns - first) * (rows - first);
  }
};

struct Front {
  int first, pivots, positive;  // the pivots are the unknowns at positions from `first` on
  int parent = -1;
  std::vector<int> rest;       // the positions of the other rows, ascending
  std::vector<int> in_parent;  // where each of those lies in the parent's front
  std::vector<int> run_end;    // where its run of consecutive such places ends; empty if short
  std::vector<int> children;
  Index elements_begin, elements_end, entries_begin, entries_end;
  Tiling panel;
  Index panel_at, update_at;  // in the factor, and in the stack

  int size() const { return pivots + static_cast<int>(rest.size()); }
  // The update matrix is a packed lower triangle: entry (i, j) is at update_column(j) + i.
  Index update_column(Index j) const {
    return update_at + j * (2 * Index(rest.size()) - j - 1) / 2;
  }
  // It is followed by each row's sum of subtracted terms.
  Index subtracted_at() const { return update_column(rest.size()) + Index(rest.size()); }
  Index stack_size() const { return Index(rest.size()) * (Index(rest.size()) + 3) / 2; }
  double flops() const;
};

struct Fronts {
  Fronts(const KktPattern& pattern, const Layout& layout, int threads);

  std::vector<int> unknown;  // by position
  std::vector<Front> fronts;
  std::vector<Element> elements;
  std::vector<Term> terms;
  std::vector<Cell> cells;
  std::vector<Entry> entries;
  Index hessian_size, factor_size = 0, stack_size = 0;
  int largest = 0, most_cells = 0;

  // Each thread has a list of whole subtrees, children first. All threads share each top front.
  std::vector<std::vector<int>> subtrees;
  std::vector<int> top;
};

// Fills `subtrees` and `top`, and gives every front its place in the factor and in the stack.
void schedule(Fronts& fronts, int threads);

}  // namespace gridbound
