// The elimination of one tile of a front's pivots.
//
// The tile is copied, as it is solved, into strips of one vector's height. That one copy is both
// factors of every product that follows. BLAS would pack it anew for each call, and could skip
// neither the upper triangle nor a second copy with the pivots' signs.
#pragma once

#include <vector>

#include "factorisation/tile.hpp"

namespace gridbound {

// What the factorisation L diag(signs) L' of one front needs to know about its pivots.
struct Pivots {
  int positive;        // the first so many columns have sign +1, the rest -1
  double* subtracted;  // by row: the size of the terms that have cancelled on the diagonal so far
  double shift;        // each pivot moves outward by this share of the terms that formed it
  int lost = 0;        // pivots that came out with the wrong sign
};

class Panel {
 public:
  // The front has `size` rows, and its entry (i, j) is column[j][i]. Only i >= j is touched.
  Panel(Range columns, int size, double* const* column, Pivots& pivots, std::vector<Vec>& buffer);

  // The rows below the diagonal block come in so many blocks, at least `wanted` if they can.
  int split(int wanted);

  // Three steps, each after all of the one before. Blocks may go to different threads.
  void factor();           // the diagonal block, whose diagonal is stored inverted
  void solve(int block);   // the rest of L's columns
  void update(int block);  // these rows of all later columns

 private:
  Vec* strip(int s) const { return packed_ + s * stride_; }
  int first_row(int s) const {
    return s < head_ ? columns_.begin + s * kLanes : columns_.end + (s - head_) * kLanes;
  }
  Range strips(int block) const;
  void factor_corner(int s);
  template <int Tall>
  void solve_piece(int s, int t, int end);
  template <int Tall>
  void update_piece(int s, int t);

  const Range columns_;
  const int size_, positive_;  // the latter within the tile
  const int head_, strips_;    // strips of the diagonal block, and of all
  const Index stride_;
  double* const* const column_;
  Pivots& pivots_;
  Vec* packed_;
  int height_ = 1;  // strips a block
};

}  // namespace gridbound
