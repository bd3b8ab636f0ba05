#include "cones/lanes.hpp"

#include <algorithm>

namespace gridbound {
namespace {

constexpr double kEpsilon = 2.3e-16;
constexpr double kUnderflow = 1e-280;  // a square below this counts as zero
constexpr int kMostSteps = 40;

// The number of modulus one in the direction of z, whose modulus is given; 1 for zero.
Complex direction(Complex z, Vec modulus) {
  const Mask nonzero = modulus * modulus > kUnderflow;
  const Vec inverse = 1 / (nonzero ? modulus : splat(1));
  return {nonzero ? z.re * inverse : splat(1), nonzero ? z.im * inverse : Vec{}};
}

}  // namespace

const Vec* Eigen::solve(int n, Complex* a, Complex* vectors) {
  reduce(n, a);
  diagonalise(n, vectors != nullptr);
  if (vectors) back_transform(n, a, vectors);
  return values_.data();
}

// Leaves a real tridiagonal matrix, the phases that made it real, and reflector k in row k of `a`.
void Eigen::reduce(int n, Complex* a) {
  phase_[0] = {splat(1), Vec{}};
  for (int k = 0; k + 1 < n; ++k) {
    Complex* v = a + k * n;
    Vec squares{};
    for (int i = k + 1; i < n; ++i) squares += norm(v[i] = a[i * n + k]);
    const Vec head = sqrt(norm(v[k + 1]));
    const Complex unit = direction(v[k + 1], head);
    values_[k] = v[k].re;
    if (k + 2 == n) {
      off_[k] = head;
      phase_[k + 1] = phase_[k] * unit;
      break;
    }
    const Vec length = off_[k] = sqrt(squares);
    phase_[k + 1] = phase_[k] * (splat(-1) * unit);
    v[k + 1] = v[k + 1] + length * unit;
    const Vec tau = tau_[k] = squares > kUnderflow ? 1 / (length * (length + head)) : Vec{};

    Complex* p = image_.data();
    const auto reflector = [&](int j) { return v[j]; };
    for (int i = k + 1; i < n; ++i)
      p[i] = tau * (dot(
                        k + 1, i + 1, [&](int j) { return a[i * n + j]; }, reflector) +
                    dot(i + 1, n, [&](int j) { return conj(a[j * n + i]); }, reflector));
    const Vec half = 0.5 * tau * dot(k + 1, n, [&](int j) { return conj(p[j]); }, reflector).re;
    for (int i = k + 1; i < n; ++i) p[i] = p[i] - half * v[i];
    for (int i = k + 1; i < n; ++i)
      for (int j = k + 1; j <= i; ++j)
        a[i * n + j] = a[i * n + j] - v[i] * conj(p[j]) - p[i] * conj(v[j]);
  }
  values_[n - 1] = a[n * n - 1].re;
}

void Eigen::diagonalise(int n, bool with_vectors) {
  Vec size = abs(values_[n - 1]);
  for (int i = 0; i + 1 < n; ++i) size = max(size, abs(values_[i]) + off_[i]);
  if (with_vectors) {
    std::fill_n(rotations_.begin(), n * n, Vec{});
    for (int i = 0; i < n; ++i) rotations_[i * n + i] = splat(1);
  }
  const Vec negligible = kEpsilon * size;
  for (int last = n - 1; last > 0; --last)
    for (int step = 0; step < kMostSteps && !all(abs(off_[last - 1]) <= 4 * negligible); ++step)
      qr_step(n, last, negligible, with_vectors);
}

// One QR step on rows 0 to `last`, shifted by the nearer eigenvalue of the trailing 2 x 2 block.
void Eigen::qr_step(int n, int last, Vec negligible, bool with_vectors) {
  Vec *d = values_.data(), *e = off_.data();
  const Vec half = 0.5 * (d[last - 1] - d[last]), coupling = e[last - 1] * e[last - 1];
  const Vec root = sqrt(half * half + coupling + kUnderflow);
  const Vec shift = d[last] - coupling / (half < 0 ? half - root : half + root);

  Vec p = d[0] - shift, c = splat(1), s{};
  for (int i = 0; i < last; ++i) {
    const Vec below = abs(e[i]) > negligible ? e[i] : Vec{};
    const Vec g = c * below, h = c * p, next = d[i + 1] - shift;
    const Vec squares = p * p + below * below, r = sqrt(squares);
    if (i > 0) e[i - 1] = s * r;
    const Mask turn = squares > kUnderflow;
    const Vec inverse = 1 / (turn ? r : splat(1));
    c = turn ? p * inverse : splat(1);
    s = turn ? below * inverse : Vec{};
    p = c * next - s * g;
    d[i] = h + s * (c * g + s * next) + shift;
    if (!with_vectors) continue;
    Vec *upper = &rotations_[i * n], *lower = upper + n;
    for (int j = 0; j < n; ++j) {
      const Vec x = upper[j], y = lower[j];
      upper[j] = c * x + s * y;
      lower[j] = c * y - s * x;
    }
  }
  e[last - 1] = s * p;
  d[last] = c * p + shift;
}

void Eigen::back_transform(int n, const Complex* a, Complex* vectors) const {
  for (int row = 0; row < n; ++row) {
    Complex* x = vectors + row * n;
    for (int i = 0; i < n; ++i) x[i] = rotations_[row * n + i] * phase_[i];
    for (int k = n - 3; k >= 0; --k) {
      const Complex* v = a + k * n;
      const Complex along =
          tau_[k] * dot(k + 1, n, [&](int i) { return conj(v[i]); }, [&](int i) { return x[i]; });
      for (int i = k + 1; i < n; ++i) x[i] = x[i] - along * v[i];
    }
  }
}

}  // namespace gridbound
