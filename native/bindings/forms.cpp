// The bindings of the kernels that work on linear forms in a Hermitian matrix.

#include "bindings/arrays.hpp"
#include "lowrank/descent.hpp"
#include "lowrank/factored.hpp"
#include "lowrank/quartic.hpp"

namespace gridbound {
namespace {

using Reals = In<double>;
using Places = In<Index>;

Out<double> duplicate(const Reals& array, Index size) {
  const double* from = sized(array, size);
  Out<double> out = fresh<double>(size);
  std::copy(from, from + size, out.data());
  return out;
}

nb::object sparse_cholesky(Places start, Places later, Reals packed) {
  const Graph pattern{copied(start), copied(later)};
  check_triangle(pattern);
  Out<double> factor = duplicate(packed, packed_size(pattern));
  const bool definite = unlocked([&] { return factor_packed(pattern, factor.data()); });
  return definite ? nb::cast(factor) : nb::none();
}

Out<double> schur(const FactoredPair& self, const Forms& forms) {
  Out<double> out = fresh<double>(forms.size() * forms.size());
  unlocked([&] { self.schur(forms, out.data()); });
  return out;
}

Out<double> direction(const FactoredPair& self, double target, Reals change, Reals affine) {
  const Index size = packed_size(self.pattern);
  const double *first = sized(change, size),
               *second = affine.size() ? sized(affine, size) : nullptr;
  Out<double> out = fresh<double>(size);
  unlocked([&] { self.direction(target, first, second, out.data()); });
  return out;
}

void prepare(Descent* self, Pool& pool, Index order, const Forms& forms, Reals b, Places start,
             Places row, Reals value, Reals p, Reals q, Reals lower, Reals upper, Index discs) {
  new (self) Descent(pool, order, forms, copied(b),
                     {copied(start), copied(row), copied(value), copied(p), copied(q),
                      copied(lower), copied(upper), discs});
}

nb::tuple sweep(const Descent& self, int rank, Reals point, Reals previous, Reals y, Reals weight,
                int count, Index streak) {
  if (rank < 1 || streak < 0) throw std::invalid_argument("the rank or the streak is too small");
  const Index size = self.point_size(rank), rows = self.rows();
  Out<double> now = duplicate(point, size), before = duplicate(previous, size);
  Out<double> residual = fresh<double>(rows);
  const Sweeping state{rank,           now.data(),         before.data(), residual.data(),
                       sized(y, rows), sized(weight, rows)};
  streak = unlocked([&] { return self.run(state, count, streak); });
  return nb::make_tuple(now, before, residual, streak);
}

}  // namespace

void bind_forms(nb::module_& module) {
  nb::class_<Forms>(module, "Forms")
      .def("__init__",
           [](Forms* self, Places start, Places first, Places second, In<Scalar> value) {
             new (self) Forms{copied(start), copied(first), copied(second), copied(value)};
           });
  nb::class_<FactoredPair>(module, "FactoredPair")
      .def(
          "__init__",
          [](FactoredPair* self, Pool& pool, Places start, Places later, Reals x, Reals z) {
            new (self) FactoredPair(pool, {copied(start), copied(later)}, copied(x), copied(z));
          },
          nb::keep_alive<1, 2>())
      .def("schur", &schur)
      .def("direction", &direction);
  nb::class_<Descent>(module, "Descent")
      .def("__init__", &prepare, nb::keep_alive<1, 2>())
      .def("sweep", &sweep);
  module.def("sparse_cholesky", &sparse_cholesky);
  module.def("quartic_minimiser", &quartic_minimiser);
}

}  // namespace gridbound
