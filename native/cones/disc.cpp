// Second-order cones x0 >= |(x1, x2)|, one in each lane.
// The product is x o y = (x'y, x0 y1 + y0 x1, x0 y2 + y0 x2), with eigenvalues x0 +- |(x1, x2)|.
#include <algorithm>
#include <array>

#include "cones/cone.hpp"

namespace gridbound {
namespace {

struct Point {
  Vec v[3];
  Vec& operator[](int i) { return v[i]; }
  Vec operator[](int i) const { return v[i]; }
};
using Matrix = std::array<Point, 3>;

Point operator+(Point x, Point y) { return {{x[0] + y[0], x[1] + y[1], x[2] + y[2]}}; }
Point operator*(Vec a, Point x) { return {{a * x[0], a * x[1], a * x[2]}}; }
Vec inner(Point x, Point y) { return x[0] * y[0] + x[1] * y[1] + x[2] * y[2]; }
Point mirror(Point x) { return {{x[0], -x[1], -x[2]}}; }
Vec radius(Point x) { return sqrt(x[1] * x[1] + x[2] * x[2]); }
Vec determinant(Point x) { return inner(x, mirror(x)); }

Point jordan(Point x, Point y) {
  return {{inner(x, y), x[0] * y[1] + y[0] * x[1], x[0] * y[2] + y[0] * x[2]}};
}

Point jordan_solve(Point lambda, Point x) {
  const Vec head = inner(mirror(lambda), x) / determinant(lambda), inverse = 1 / lambda[0];
  return {{head, (x[1] - head * lambda[1]) * inverse, (x[2] - head * lambda[2]) * inverse}};
}

Point times(const Matrix& m, Point x) { return {{inner(m[0], x), inner(m[1], x), inner(m[2], x)}}; }
Point transposed_times(const Matrix& m, Point x) { return x[0] * m[0] + x[1] * m[1] + x[2] * m[2]; }

Matrix times(const Matrix& a, const Matrix& b) {
  return {transposed_times(b, a[0]), transposed_times(b, a[1]), transposed_times(b, a[2])};
}

// `size` times the symmetric Lorentz transformation that takes (1, 0, 0) to w.
Matrix boost(Point w, Vec size) {
  const Vec k = 1 / (1 + w[0]);
  return {size * w, size * Point{{w[1], 1 + k * w[1] * w[1], k * w[1] * w[2]}},
          size * Point{{w[2], k * w[1] * w[2], 1 + k * w[2] * w[2]}}};
}

struct Batch {
  Matrix t, inverse;
  Point lambda;
  Index at;
  int used;  // the other lanes rest at the identity

  Point read(const double* from) const {
    Point x{};
    for (int l = 0; l < used; ++l)
      for (int i = 0; i < 3; ++i) x[i][l] = from[at + 3 * l + i];
    return x;
  }

  void write(Point x, double* to) const {
    for (int l = 0; l < used; ++l)
      for (int i = 0; i < 3; ++i) to[at + 3 * l + i] = x[i][l];
  }

  Point moved(const double* d, double length) const { return lambda + splat(length) * read(d); }
};

class DiscChunk final : public Chunk {
 public:
  DiscChunk(Index at, Index hessian_at, Index count) : hessian_at_(hessian_at) {
    const Matrix identity = boost({{splat(1), Vec{}, Vec{}}}, splat(1));
    for (Index k = 0; k < count; k += kLanes) {
      Batch batch{identity, identity, {}, at + 3 * k, int(std::min<Index>(kLanes, count - k))};
      for (int l = batch.used; l < kLanes; ++l) batch.lambda[0][l] = 1;
      batches_.push_back(batch);
    }
  }

  void scale(const double* in, double* out, Scratch&) const override {
    for (const Batch& b : batches_) b.write(times(b.t, b.read(in)), out);
  }

  void scale_adjoint(const double* in, double* out, Scratch&) const override {
    for (const Batch& b : batches_) b.write(transposed_times(b.t, b.read(in)), out);
  }

  void points(double* s, double* z, double* lambda, Scratch&) const override {
    for (const Batch& b : batches_) {
      b.write(times(b.inverse, b.lambda), s);
      b.write(transposed_times(b.t, b.lambda), z);
      b.write(b.lambda, lambda);
    }
  }

  void hessian(double* out, Scratch&) const override {
    out += hessian_at_;
    for (const Batch& b : batches_) {
      for (int i = 0; i < 3; ++i) {
        const Point row = transposed_times(b.t, {{b.t[0][i], b.t[1][i], b.t[2][i]}});
        for (int l = 0; l < b.used; ++l)
          for (int j = 0; j < 3; ++j) out[9 * l + 3 * i + j] = row[j][l];
      }
      out += 9 * b.used;
    }
  }

  double max_step(const double* d, double cap, Scratch&) const override {
    for (const Batch& b : batches_) {
      const Point step = b.read(d), trial = b.lambda + splat(cap) * step;
      if (all((trial[0] > 0) & (determinant(trial) > 0))) continue;
      const Vec inverse = 1 / sqrt(determinant(b.lambda));
      const Point relative = times(boost(inverse * mirror(b.lambda), inverse), step);
      const Vec fall = radius(relative) - relative[0];
      for (int l = 0; l < kLanes; ++l)
        if (fall[l] * cap > 1) cap = 1 / fall[l];
    }
    return cap;
  }

  void corrector(const double* ds, const double* dz, double target, double* out,
                 Scratch&) const override {
    for (const Batch& b : batches_) {
      Point excess = jordan(b.read(ds), b.read(dz));
      excess[0] -= target;
      b.write(splat(-1) * (jordan_solve(b.lambda, excess) + b.lambda), out);
    }
  }

  void recentre(Step step, double low, double high, double* out, Scratch&) const override {
    for (const Batch& b : batches_) {
      const Point p = jordan(b.moved(step.ds, step.primal), b.moved(step.dz, step.dual));
      const Vec r = radius(p);
      const Vec upper = into_range(p[0] + r, low, high), lower = into_range(p[0] - r, low, high);
      const Vec along = r > 0 ? (upper - lower) / (2 * r) : Vec{};
      b.write(jordan_solve(b.lambda, {{(upper + lower) / 2, along * p[1], along * p[2]}}), out);
    }
  }

  bool advance(Step step, Scratch&) override {
    for (Batch& b : batches_) {
      const Point s = b.moved(step.ds, step.primal), z = b.moved(step.dz, step.dual);
      const Vec s_size = sqrt(determinant(s)), z_size = sqrt(determinant(z));
      if (!all((s[0] > 0) & (z[0] > 0) & (s_size > 0) & (z_size > 0))) return false;
      const Point s_unit = (1 / s_size) * s, z_unit = (1 / z_size) * z;
      const Point w = (1 / sqrt(2 + 2 * inner(s_unit, z_unit))) * (s_unit + mirror(z_unit));
      const Vec size = sqrt(s_size / z_size);
      const Matrix forward = boost(w, size);
      b.lambda = times(forward, z);
      b.t = times(boost(mirror(w), 1 / size), b.t);
      b.inverse = times(b.inverse, forward);
    }
    return true;
  }

 private:
  Index hessian_at_;
  std::vector<Batch> batches_;
};

}  // namespace

std::unique_ptr<Chunk> disc_chunk(Index at, Index hessian_at, Index count) {
  return std::make_unique<DiscChunk>(at, hessian_at, count);
}

}  // namespace gridbound
