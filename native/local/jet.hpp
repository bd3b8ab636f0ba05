// A function of four variables with its first derivatives, and at order two its second ones.
#pragma once

#include <array>

namespace gridbound {

template <int Order>
struct Jet {
  double value = 0;
  std::array<double, 4> slope{};
  std::array<double, Order == 2 ? 10 : 0> bend{};  // the upper triangle, row by row

  // Calls work(place in `bend`, row, column).
  template <class Work>
  static void each_pair(Work work) {
    if constexpr (Order == 2) {
#pragma GCC unroll 4
      for (int i = 0; i < 4; ++i)
#pragma GCC unroll 4
        for (int j = 0; j < 4; ++j)
          if (j >= i) work(i * (7 - i) / 2 + j, i, j);
    }
  }

  static Jet variable(int k, double at) {
    Jet x{at};
    x.slope[k] = 1;
    return x;
  }

  // f of this, given f and its two derivatives at the value.
  Jet mapped(double f, double first, double second) const {
    Jet y = first * *this;
    y.value = f;
    each_pair([&](int k, int i, int j) { y.bend[k] += second * slope[i] * slope[j]; });
    return y;
  }

  Jet inverse() const {
    const double f = 1 / value;
    return mapped(f, -f * f, 2 * f * f * f);
  }

  friend Jet operator*(double a, Jet x) {
    x.value *= a;
    for (double& entry : x.slope) entry *= a;
    for (double& entry : x.bend) entry *= a;
    return x;
  }

  friend Jet operator+(Jet x, const Jet& y) {
    x.value += y.value;
    for (int i = 0; i < 4; ++i) x.slope[i] += y.slope[i];
    each_pair([&](int k, int, int) { x.bend[k] += y.bend[k]; });
    return x;
  }

  friend Jet operator-(const Jet& x, const Jet& y) { return x + -1.0 * y; }

  friend Jet operator*(const Jet& x, const Jet& y) {
    Jet z = x.value * y + y.value * x;
    z.value = x.value * y.value;
    each_pair([&](int k, int i, int j) {
      z.bend[k] += x.slope[i] * y.slope[j] + x.slope[j] * y.slope[i];
    });
    return z;
  }
};

}  // namespace gridbound
