// The global minimiser of a quartic polynomial, in closed form.
#pragma once

#include <algorithm>
#include <cmath>

namespace gridbound {

// A real root of s^3 + a s^2 + b s + c, to full relative accuracy: of three, the largest in size.
inline double dominant_root(double a, double b, double c) {
  const double third = a / 3, q = third * third - b / 3;
  const double r = third * (third * third - b / 2) + c / 2, excess = r * r - q * q * q;
  if (excess < 0) {
    const double radius = std::sqrt(q);
    const double angle = std::acos(std::clamp(std::copysign(1.0, a) * r / (q * radius), -1.0, 1.0));
    return -std::copysign(2 * radius * std::cos(angle / 3), a) - third;
  }
  const double u = -std::copysign(std::cbrt(std::fabs(r) + std::sqrt(excess)), r);
  const double v = u == 0 ? 0 : q / u, root = u + v - third;
  // A root smaller than the other two has lost digits. The product of all three restores them.
  const double centre = (u + v) / 2 + third, others = centre * centre + 0.75 * (u - v) * (u - v);
  return root * root < others ? -c / others : root;
}

// The t that minimises a t^4 + b t^3 + c t^2 + d t, which must be bounded below.
//
// Cardano's formula divides by a, which may be tiny or zero. So it is applied to the cubic in
// s = d / t, which is monic as it stands. The other two stationary points follow by deflation.
inline double quartic_minimiser(double a, double b, double c, double d) {
  const double size = std::max({std::fabs(a), std::fabs(b), std::fabs(c), std::fabs(d)});
  if (!(size > 1e-300)) return 0;
  const double scale = 1 / size;
  a *= scale, b *= scale, c *= scale, d *= scale;
  const auto value = [&](double t) { return (((a * t + b) * t + c) * t + d) * t; };
  const double s = dominant_root(2 * c, 3 * b * d, 4 * a * d * d);
  double best = s == 0 ? 0 : d / s;
  const double linear = 3 * b + 4 * a * best, discriminant = linear * linear + 16 * a * s;
  if (a > 0 && discriminant > 0) {
    const double half = -(linear + std::copysign(std::sqrt(discriminant), linear)) / 2;
    for (double t : {half / (4 * a), -s / half})
      if (value(t) < value(best)) best = t;
  }
  return best;
}

}  // namespace gridbound
