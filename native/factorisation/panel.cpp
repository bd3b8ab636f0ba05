#include "factorisation/panel.hpp"

#include <algorithm>
#include <type_traits>

namespace gridbound {
namespace {

constexpr int kTall = kLanes == 2 ? 4 : 3;  // strips whose products with another fill the registers
constexpr int kBlockVectors = 8192;         // about half of the second-level cache
// The share of its terms that replaces a lost pivot. A smaller one would blow up the rounding error
// that lost it; this one changes the matrix by rank one, which a Krylov step makes up for.
constexpr double kLostPivot = 1e-6;
constexpr double kEmptyPivot = 1e-12;  // the pivot of a row without any terms

#define UNROLLED _Pragma("GCC unroll 8") for

int strips_for(int rows) { return (rows + kLanes - 1) / kLanes; }

// Calls work(tall, s) on runs of strips that cover the range, with `tall` a constant.
template <class Work>
void in_runs(Range strips, Work work) {
  int s = strips.begin;
  for (; s + kTall <= strips.end; s += kTall) work(std::integral_constant<int, kTall>(), s);
  for (; s + 2 <= strips.end; s += 2) work(std::integral_constant<int, 2>(), s);
  if (s < strips.end) work(std::integral_constant<int, 1>(), s);
}

// total(i, j) -= sum over k < depth of a(i, k) sign(k) b(j, k), for Tall strips a and one strip b.
template <int Tall>
[[gnu::always_inline]] inline void subtract_product(Vec (&total)[kLanes][Tall], const Vec* a,
                                                    const Vec* b, Index stride, int positive,
                                                    int depth) {
  const auto step = [&](int k, auto is_positive) __attribute__((always_inline)) {
    const double* row = reinterpret_cast<const double*>(b + k);
    Vec part[Tall];
    UNROLLED(int i = 0; i < Tall; ++i) part[i] = a[i * stride + k];
    __builtin_prefetch(b + stride + k, 0, 2);  // the next strip
    UNROLLED(int j = 0; j < kLanes; ++j) {
      UNROLLED(int i = 0; i < Tall; ++i) {
        total[j][i] = is_positive ? total[j][i] - part[i] * row[j] : total[j][i] + part[i] * row[j];
      }
    }
  };
  const int turn = std::min(positive, depth);
#pragma GCC unroll 2
  for (int k = 0; k < turn; ++k) step(k, std::true_type());
  for (int k = turn; k < depth; ++k) step(k, std::false_type());
}

template <int Tall>
[[gnu::always_inline]] inline void fetch(const double* rows) {
  for (int i = 0; i < Tall * kLanes + 7; i += 8) __builtin_prefetch(rows + i, 1, 2);
}

}  // namespace

Panel::Panel(Range columns, int size, double* const* column, Pivots& pivots,
             std::vector<Vec>& buffer)
    : columns_(columns),
      size_(size),
      positive_(std::max(pivots.positive - columns.begin, 0)),
      head_(strips_for(columns.size())),
      strips_(head_ + strips_for(size - columns.end)),
      stride_(head_ * kLanes + 1),  // odd, so that strips fall in different sets of the cache
      column_(column),
      pivots_(pivots) {
  const std::size_t needed = (strips_ + 1) * stride_;
  if (buffer.size() < needed) buffer.resize(needed);
  packed_ = buffer.data();
}

int Panel::split(int wanted) {
  const int below = strips_ - head_;
  height_ =
      std::max(std::min<int>(kBlockVectors / stride_, below / wanted + kTall - 1) / kTall, 1) *
      kTall;
  return (below + height_ - 1) / height_;
}

// The first block is the lowest, which has the most columns to update.
Range Panel::strips(int block) const {
  return {std::max(strips_ - (block + 1) * height_, head_), strips_ - block * height_};
}

// Factors the square where strip s meets the diagonal. Its place in the copy takes what
// `solve_piece` needs: each column times its sign.
void Panel::factor_corner(int s) {
  const int first = first_row(s), count = std::min(kLanes, columns_.end - first);
  Vec total[kLanes][1] = {};
  subtract_product(total, strip(s), strip(s), stride_, positive_, s * kLanes);
  Vec* corner = strip(s) + s * kLanes;
  Vec subtracted = load_lanes(pivots_.subtracted + first, 0, count);
  for (int j = 0; j < count; ++j) {
    const double sign = first + j < pivots_.positive ? 1 : -1;
    Vec x = total[j][0] + load_lanes(column_[first + j] + first, j, count);
    for (int k = 0; k < j; ++k) x -= corner[k][j] * total[k][0];
    const double terms = std::max(x[j] + 2 * subtracted[j], std::abs(x[j]));
    double pivot = sign * x[j] + pivots_.shift * terms;
    if (!(sign * x[j] > 0)) {
      pivot = terms > 0 ? kLostPivot * terms : kEmptyPivot;
      ++pivots_.lost;
    }
    const double inverse = 1 / std::sqrt(pivot);
    x = lane_numbers() > j ? x * (sign * inverse) : Vec{};
    if (sign > 0) subtracted += x * x;
    x = lane_numbers() == j ? splat(inverse) : x;
    store_lanes(column_[first + j] + first, x, j, count);
    total[j][0] = x;
    corner[j] = sign * x;
  }
}

// Finishes L where the strips from s on, which stop at row `end`, meet the columns of strip t.
template <int Tall>
void Panel::solve_piece(int s, int t, int end) {
  const int top = first_row(s), left = first_row(t), count = std::min(kLanes, columns_.end - left);
  const int last = std::min(kLanes, end - top - (Tall - 1) * kLanes);
  for (int j = left + kLanes; j < std::min(left + 2 * kLanes, columns_.end); ++j)
    fetch<Tall>(column_[j] + top);
  Vec total[kLanes][Tall] = {}, squares[Tall] = {};
  subtract_product(total, strip(s), strip(t), stride_, positive_, t * kLanes);
  const double* corner = reinterpret_cast<const double*>(strip(t) + t * kLanes);
  UNROLLED(int j = 0; j < kLanes; ++j) {
    if (j >= count) break;
    UNROLLED(int i = 0; i < Tall; ++i) {
      double* to = column_[left + j] + top + i * kLanes;
      const int lanes = i < Tall - 1 ? kLanes : last;
      Vec x = total[j][i] + load_lanes(to, 0, lanes);
      UNROLLED(int k = 0; k < j; ++k) x -= corner[k * kLanes + j] * total[k][i];
      x *= corner[j * kLanes + j];
      store_lanes(to, x, 0, lanes);
      strip(s + i)[t * kLanes + j] = total[j][i] = x;
      if (left + j < pivots_.positive) squares[i] += x * x;
    }
  }
  UNROLLED(int i = 0; i < Tall; ++i)
  add_lanes(pivots_.subtracted + top + i * kLanes, squares[i], 0, i < Tall - 1 ? kLanes : last);
}

// Updates the front where the strips from s on meet the columns of strip t, for t <= s.
template <int Tall>
void Panel::update_piece(int s, int t) {
  const int top = first_row(s), left = first_row(t), count = std::min(kLanes, size_ - left);
  const int last = std::min(kLanes, size_ - top - (Tall - 1) * kLanes);
  for (int j = 0; j < count; ++j) fetch<Tall>(column_[left + j] + top);
  Vec total[kLanes][Tall] = {};
  subtract_product(total, strip(s), strip(t), stride_, positive_, columns_.size());
  UNROLLED(int j = 0; j < kLanes; ++j) {
    if (j >= count) break;
    double* to = column_[left + j] + top;
    UNROLLED(int i = 0; i < Tall; ++i)
    add_lanes(to + i * kLanes, total[j][i], i == 0 && s == t ? j : 0, i < Tall - 1 ? kLanes : last);
  }
}

void Panel::factor() {
  for (int t = 0; t < head_; ++t) {
    factor_corner(t);
    in_runs({t + 1, head_}, [&](auto tall, int s) { solve_piece<tall>(s, t, columns_.end); });
  }
}

void Panel::solve(int block) {
  in_runs(strips(block), [&](auto tall, int s) {
    for (int t = 0; t < head_; ++t) solve_piece<tall>(s, t, size_);
  });
}

void Panel::update(int block) {
  const Range rows = strips(block);
  for (int t = head_; t < rows.end; ++t)
    in_runs({std::max(rows.begin, t), rows.end},
            [&](auto tall, int s) { update_piece<tall>(s, t); });
}

}  // namespace gridbound
