#include "substitute.hpp"

#include <algorithm>

namespace gridbound {
namespace {

constexpr int kStrip = 4;  // columns handled at once, in registers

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
