// A vector of doubles as wide as the instruction set, and complex numbers made of two of them.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

namespace gridbound {

using Index = std::int64_t;

constexpr int kLanes = GRIDBOUND_LANES;
typedef double Vec __attribute__((vector_size(8 * kLanes)));
using Mask = decltype(Vec{} < Vec{});

inline Vec splat(double x) { return x - Vec{}; }

template <class V>
inline V load(const double* from) {
  V v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

template <class V>
inline void store(double* to, V v) {
  std::memcpy(to, &v, sizeof v);
}

inline Vec sqrt(Vec x) {
  for (int l = 0; l < kLanes; ++l) x[l] = std::sqrt(x[l]);
  return x;
}

inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec abs(Vec x) { return max(x, -x); }

inline bool all(Mask mask) {
  std::int64_t every = -1;
  for (int l = 0; l < kLanes; ++l) every &= mask[l];
  return every != 0;
}

inline double sum(Vec x) {
  double total = 0;
  for (int l = 0; l < kLanes; ++l) total += x[l];
  return total;
}

struct Complex {
  Vec re, im;
};

inline Complex conj(Complex a) { return {a.re, -a.im}; }
inline Vec norm(Complex a) { return a.re * a.re + a.im * a.im; }
inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator*(Vec a, Complex b) { return {a * b.re, a * b.im}; }
inline Complex operator*(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

}  // namespace gridbound
