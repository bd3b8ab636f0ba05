// Dense complex linear algebra on several matrices at once, one in each lane of a vector.
// Matrices are row-major. `Order` is int, or an integral_constant so that loops unroll.
#pragma once

#include <vector>

#include "support/simd.hpp"

namespace gridbound {

// The sum over k from `begin` to `end` of left(k) right(k), in four independent chains.
template <class Left, class Right>
inline Complex dot(int begin, int end, Left left, Right right) {
  Vec rr{}, ii{}, ri{}, ir{};
  for (int k = begin; k < end; ++k) {
    const Complex a = left(k), b = right(k);
    rr += a.re * b.re;
    ii += a.im * b.im;
    ri += a.re * b.im;
    ir += a.im * b.re;
  }
  return {rr - ii, ri + ir};
}

// Entry (i, j) of the product of two matrices given as functions, over an inner range.
template <class Left, class Right>
inline Complex entry(int i, int j, int begin, int end, Left left, Right right) {
  return dot(begin, end, [&](int k) { return left(i, k); }, [&](int k) { return right(k, j); });
}

template <class Order>
inline auto plain(Order n, const Complex* a) {
  return [=](int i, int j) { return a[i * n + j]; };
}

template <class Order>
inline auto adjoint(Order n, const Complex* a) {
  return [=](int i, int j) { return conj(a[j * n + i]); };
}

template <class Order, class Left, class Right>
inline void multiply(Order n, Left left, Right right, Complex* out) {
  for (int i = 0; i < n; ++i)
    for (int j = 0; j < n; ++j) out[i * n + j] = entry(i, j, 0, n, left, right);
}

// Overwrites the lower triangle with its Cholesky factor; false if any lane is not definite.
template <class Order>
inline bool cholesky(Order n, Complex* a) {
  for (int j = 0; j < n; ++j) {
    const Vec pivot = a[j * n + j].re - entry(j, j, 0, j, plain(n, a), adjoint(n, a)).re;
    if (!all(pivot > 0)) return false;
    a[j * n + j] = {sqrt(pivot), Vec{}};
    const Vec inverse = 1 / a[j * n + j].re;
    for (int i = j + 1; i < n; ++i)
      a[i * n + j] = inverse * (a[i * n + j] - entry(i, j, 0, j, plain(n, a), adjoint(n, a)));
  }
  return true;
}

// Hermitian eigendecomposition: Householder reduction, then QR steps with explicit shifts, which
// need no search for a split and so run in lockstep. Accurate relative to the matrix's norm.
class Eigen {
 public:
  void reserve(int n) {
    for (auto* v : {&values_, &off_, &tau_}) v->resize(n);
    for (auto* v : {&phase_, &image_}) v->resize(n);
    rotations_.resize(n * n);
  }

  // Destroys `a`, whose lower triangle is read. Row k of `vectors`, if given, is eigenvector k.
  const Vec* solve(int n, Complex* a, Complex* vectors);

 private:
  void reduce(int n, Complex* a);
  void diagonalise(int n, bool with_vectors);
  void qr_step(int n, int last, Vec negligible, bool with_vectors);
  void back_transform(int n, const Complex* a, Complex* vectors) const;

  std::vector<Vec> values_, off_, tau_, rotations_;
  std::vector<Complex> phase_, image_;
};

}  // namespace gridbound
