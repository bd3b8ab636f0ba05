// A vector of doubles as wide as the instruction set, and complex numbers made of two of them.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

#if GRIDBOUND_LANES >= 4
#include <immintrin.h>
#endif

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

inline Mask lane_numbers() {
  Mask numbers{};
  for (int l = 0; l < kLanes; ++l) numbers[l] = l;
  return numbers;
}

// These touch memory only in the lanes from `begin` up to `end`. Other lanes are loaded as zero.
#if GRIDBOUND_LANES == 8
inline Vec load_lanes(const double* from, int begin, int end) {
  return _mm512_maskz_loadu_pd((1 << end) - (1 << begin), from);
}

inline void store_lanes(double* to, Vec v, int begin, int end) {
  _mm512_mask_storeu_pd(to, (1 << end) - (1 << begin), v);
}

inline void add_lanes(double* to, Vec v, int begin, int end) {
  store_lanes(to, load_lanes(to, begin, end) + v, begin, end);
}
#else
inline Vec load_lanes(const double* from, int begin, int end) {
  if (end - begin == kLanes) return load<Vec>(from);
#if GRIDBOUND_LANES == 4
  return _mm256_maskload_pd(from, __m256i((lane_numbers() >= begin) & (lane_numbers() < end)));
#else
  Vec v{};
  for (int l = 0; l < kLanes; ++l) v[l] = l >= begin && l < end ? from[l] : 0;
  return v;
#endif
}

inline void store_lanes(double* to, Vec v, int begin, int end) {
  if (end - begin == kLanes) return store(to, v);
  for (int l = 0; l < kLanes; ++l)
    if (l >= begin && l < end) to[l] = v[l];
}

inline void add_lanes(double* to, Vec v, int begin, int end) {
  if (end - begin == kLanes) return store(to, load<Vec>(to) + v);
  for (int l = 0; l < kLanes; ++l)
    if (l >= begin && l < end) to[l] += v[l];
}
#endif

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

// Copied member by member. GCC would copy the whole in halves of a vector, and the next load of a
// full one would then wait for both halves to reach the cache.
struct Complex {
  Vec re, im;

  Complex() = default;
  Complex(Vec real, Vec imaginary) : re(real), im(imaginary) {}
  Complex(const Complex& other) : re(other.re), im(other.im) {}
  Complex& operator=(const Complex& other) { return re = other.re, im = other.im, *this; }
};

inline Complex conj(const Complex& a) { return {a.re, -a.im}; }
inline Vec norm(const Complex& a) { return a.re * a.re + a.im * a.im; }
inline Complex operator+(const Complex& a, const Complex& b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(const Complex& a, const Complex& b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator*(Vec a, const Complex& b) { return {a * b.re, a * b.im}; }
inline Complex operator*(const Complex& a, const Complex& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

}  // namespace gridbound
