#include "dense.hpp"

#include <algorithm>
#include <stdexcept>

namespace gridbound {
namespace {

using Dgemm = void(const char*, const char*, const int*, const int*, const int*, const double*,
                   const double*, const int*, const double*, const int*, const double*, double*,
                   const int*);
Dgemm* dgemm = nullptr;

constexpr int kStrip = 4;           // columns handled at once, in registers
constexpr int kDiagonalStrip = 48;  // columns a BLAS call, where the diagonal wastes its work
constexpr double kBlasFrom = 2e5;   // multiplications from which BLAS repays its packing
// The share of its terms that replaces a lost pivot. A smaller one would blow up the rounding error
// that lost it; this one changes the matrix by rank one, which a Krylov step makes up for.
constexpr double kLostPivot = 1e-6;
constexpr double kEmptyPivot = 1e-12;  // the pivot of a row without any terms

// c (Tall vectors by Wide columns) += a b', with b's rows contiguous for each k.
template <class V, int Tall, int Wide>
inline void micro_product(int depth, const double* a, Index lda, const double* b, Index ldb,
                          double* c, Index ldc) {
  constexpr int width = sizeof(V) / sizeof(double);
  V total[Wide][Tall] = {};
  for (int k = 0; k < depth; ++k, a += lda, b += ldb)
    for (int i = 0; i < Tall; ++i) {
      const V column = load<V>(a + i * width);
      for (int j = 0; j < Wide; ++j) total[j][i] += column * b[j];
    }
  for (int j = 0; j < Wide; ++j)
    for (int i = 0; i < Tall; ++i) {
      double* to = c + j * ldc + i * width;
      store(to, load<V>(to) + total[j][i]);
    }
}

template <int Wide>
void strip_product(int m, int depth, const double* a, Index lda, const double* b, Index ldb,
                   double* c, Index ldc) {
  typedef double Pair __attribute__((vector_size(16)));
  int i = 0;
  for (; i + 2 * kLanes <= m; i += 2 * kLanes)
    micro_product<Vec, 2, Wide>(depth, a + i, lda, b, ldb, c + i, ldc);
  for (; i + kLanes <= m; i += kLanes)
    micro_product<Vec, 1, Wide>(depth, a + i, lda, b, ldb, c + i, ldc);
  for (; i + 2 <= m; i += 2) micro_product<Pair, 1, Wide>(depth, a + i, lda, b, ldb, c + i, ldc);
  if (i < m) micro_product<double, 1, Wide>(depth, a + i, lda, b, ldb, c + i, ldc);
}

void eliminate_strip(const Tile& tile, Range rows, Range columns, Pivots& pivots) {
  for (int j = columns.begin; j < columns.end; ++j) {
    const double sign = j < pivots.positive ? 1 : -1;
    const int first = std::max(rows.begin, j);
    double* __restrict column = tile.at(first, j);
    const int count = rows.end - first;
    for (int k = columns.begin; k < j; ++k) {
      const double weight = k < pivots.positive ? *tile.at(j, k) : -*tile.at(j, k);
      const double* __restrict earlier = tile.at(first, k);
      for (int i = 0; i < count; ++i) column[i] -= weight * earlier[i];
    }
    if (first == j) {
      const double terms = std::max(column[0] + 2 * pivots.subtracted[j], std::abs(column[0]));
      double pivot = sign * column[0] + pivots.shift * terms;
      if (!(sign * column[0] > 0)) {
        pivot = terms > 0 ? kLostPivot * terms : kEmptyPivot;
        ++pivots.lost;
      }
      column[0] = 1 / std::sqrt(pivot);
    }
    const double factor = sign * *tile.at(j, j), counted = sign > 0;
    double* __restrict subtracted = pivots.subtracted + first;
    for (int i = first == j; i < count; ++i) {
      column[i] *= factor;
      subtracted[i] += counted * column[i] * column[i];
    }
  }
}

void eliminate_columns(const Tile& tile, Range rows, Range columns, Pivots& pivots,
                       std::vector<double>& buffer) {
  if (columns.size() <= kStrip) return eliminate_strip(tile, rows, columns, pivots);
  const int middle = columns.begin + (columns.size() / 2 + kStrip - 1) / kStrip * kStrip;
  const Range left{columns.begin, middle}, right{middle, columns.end};
  eliminate_columns(tile, rows, left, pivots, buffer);
  subtract_product(tile, {std::max(rows.begin, middle), rows.end}, right, tile, left,
                   pivots.positive, buffer);
  eliminate_columns(tile, rows, right, pivots, buffer);
}

template <int Wide>
void strip_columns(const Tile& tile, Range rows, int j, double* x) {
  const double* __restrict a = tile.at(rows.begin, j);
  double* __restrict y = x + rows.begin;
  double weight[Wide];
  std::copy_n(x + j, Wide, weight);
  for (int i = 0; i < rows.size(); ++i) {
    double total = 0;
    for (int k = 0; k < Wide; ++k) total += a[k * tile.stride + i] * weight[k];
    y[i] -= total;
  }
}

template <int Wide>
void strip_dots(const Tile& tile, Range rows, int j, double* x) {
  const double *a = tile.at(rows.begin, j), *y = x + rows.begin;
  Vec total[Wide] = {};
  int i = 0;
  for (; i + kLanes <= rows.size(); i += kLanes)
    for (int k = 0; k < Wide; ++k)
      total[k] += load<Vec>(a + k * tile.stride + i) * load<Vec>(y + i);
  for (int k = 0; k < Wide; ++k) {
    double dot = sum(total[k]);
    for (int rest = i; rest < rows.size(); ++rest) dot += a[k * tile.stride + rest] * y[rest];
    x[j + k] -= dot;
  }
}

}  // namespace

void set_dgemm(void* function) { dgemm = reinterpret_cast<Dgemm*>(function); }

void subtract_product(const Tile& target, Range rows, Range columns, const Tile& source,
                      Range inner, int positive, std::vector<double>& buffer) {
  const int n = columns.size(), depth = inner.size();
  if (buffer.size() < std::size_t(n) * depth) buffer.resize(std::size_t(n) * depth);
  for (int k = 0; k < depth; ++k) {
    const double sign = inner.begin + k < positive ? -1 : 1;
    const double* from = source.at(columns.begin, inner.begin + k);
    for (int j = 0; j < n; ++j) buffer[k * n + j] = sign * from[j];
  }
  const int lda = static_cast<int>(source.stride), ldc = static_cast<int>(target.stride);
  if (double(rows.size()) * n * depth < kBlasFrom) {
    for (int j = columns.begin; j < columns.end;) {
      const int top = std::max(rows.begin, j), wide = j + kStrip <= columns.end ? kStrip : 1;
      (wide == 1 ? strip_product<1>
                 : strip_product<kStrip>)(rows.end - top, depth, source.at(top, inner.begin), lda,
                                          &buffer[j - columns.begin], n, target.at(top, j), ldc);
      j += wide;
    }
    return;
  }
  if (!dgemm) throw std::logic_error("BLAS has not been handed over");
  const auto call = [&](int top, int bottom, int j, int wide) {
    const int m = bottom - top;
    const double one = 1;
    if (m > 0)
      dgemm("N", "T", &m, &wide, &depth, &one, source.at(top, inner.begin), &lda,
            &buffer[j - columns.begin], &n, &one, target.at(top, j), &ldc);
  };
  const int below =
      n > 2 * kDiagonalStrip ? std::clamp(columns.end, rows.begin, rows.end) : rows.begin;
  for (int j = columns.begin; j < columns.end; j += kDiagonalStrip)
    call(std::max(rows.begin, j), below, j, std::min(kDiagonalStrip, columns.end - j));
  call(below, rows.end, columns.begin, n);
}

void eliminate(const Tile& tile, Range rows, Pivots& pivots, std::vector<double>& buffer) {
  eliminate_columns(tile, rows, {tile.begin, tile.end}, pivots, buffer);
}

void subtract_columns(const Tile& tile, Range rows, Range columns, double* x) {
  int j = columns.begin;
  for (; j + kStrip <= columns.end; j += kStrip) strip_columns<kStrip>(tile, rows, j, x);
  for (; j < columns.end; ++j) strip_columns<1>(tile, rows, j, x);
}

void subtract_dots(const Tile& tile, Range rows, Range columns, double* x) {
  int j = columns.begin;
  for (; j + kStrip <= columns.end; j += kStrip) strip_dots<kStrip>(tile, rows, j, x);
  for (; j < columns.end; ++j) strip_dots<1>(tile, rows, j, x);
}

void forward(const Tile& tile, int end, double* x) {
  for (int begin = tile.begin; begin < tile.end; begin += kStrip) {
    const int stop = std::min(begin + kStrip, tile.end);
    for (int j = begin; j < stop; ++j) {
      x[j] *= *tile.at(j, j);
      for (int i = j + 1; i < stop; ++i) x[i] -= *tile.at(i, j) * x[j];
    }
    subtract_columns(tile, {stop, end}, {begin, stop}, x);
  }
}

void backward(const Tile& tile, int end, double* x) {
  const int last = tile.begin + (tile.end - tile.begin - 1) / kStrip * kStrip;
  for (int begin = last; begin >= tile.begin; begin -= kStrip) {
    const int stop = std::min(begin + kStrip, tile.end);
    subtract_dots(tile, {stop, end}, {begin, stop}, x);
    for (int j = stop - 1; j >= begin; --j) {
      for (int i = j + 1; i < stop; ++i) x[j] -= *tile.at(i, j) * x[i];
      x[j] *= *tile.at(j, j);
    }
  }
}

}  // namespace gridbound
