#include "factorisation/substitute.hpp"

#include <algorithm>

namespace gridbound {
namespace {

// Columns handled at once, in registers. Memory is the bottleneck, so each strip fetches the next.
constexpr int kStrip = 4;

template <int Wide>
void strip_columns(const Tile& tile, Range rows, int j, double* x) {
  const double* __restrict a = tile.at(rows.begin, j);
  double* __restrict y = x + rows.begin;
  double weight[Wide];
  std::copy_n(x + j, Wide, weight);
  int i = 0;
  for (; i + kLanes <= rows.size(); i += kLanes) {
    Vec total{};
    for (int k = 0; k < Wide; ++k) {
      __builtin_prefetch(a + (k + Wide) * tile.stride + i);
      total += load<Vec>(a + k * tile.stride + i) * weight[k];
    }
    store(y + i, load<Vec>(y + i) - total);
  }
  if (const int left = rows.size() - i) {
    Vec total{};
    for (int k = 0; k < Wide; ++k)
      total += load_lanes(a + k * tile.stride + i, 0, left) * weight[k];
    add_lanes(y + i, -total, 0, left);
  }
}

template <int Wide>
void strip_dots(const Tile& tile, Range rows, int j, double* x) {
  const double *a = tile.at(rows.begin, j), *y = x + rows.begin;
  Vec total[Wide] = {};
  int i = 0;
  for (; i + kLanes <= rows.size(); i += kLanes)
    for (int k = 0; k < Wide; ++k) {
      __builtin_prefetch(a + (k - Wide) * tile.stride + i);
      total[k] += load<Vec>(a + k * tile.stride + i) * load<Vec>(y + i);
    }
  if (const int left = rows.size() - i)
    for (int k = 0; k < Wide; ++k)
      total[k] += load_lanes(a + k * tile.stride + i, 0, left) * load_lanes(y + i, 0, left);
  for (int k = 0; k < Wide; ++k) x[j + k] -= sum(total[k]);
}

}  // namespace

void subtract_columns(const Tile& tile, Range rows, Range columns, double* x) {
  int j = columns.begin;
  for (; j + kStrip <= columns.end; j += kStrip) strip_columns<kStrip>(tile, rows, j, x);
  for (; j < columns.end; ++j) strip_columns<1>(tile, rows, j, x);
}

void subtract_dots(const Tile& tile, Range rows, Range columns, double* x) {
  int j = columns.end;
  for (; j - kStrip >= columns.begin; j -= kStrip) strip_dots<kStrip>(tile, rows, j - kStrip, x);
  for (; j > columns.begin; --j) strip_dots<1>(tile, rows, j - 1, x);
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
