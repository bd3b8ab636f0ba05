// Sparse matrices, and the terms of the local solve.

#include <nanobind/stl/string.h>

#include "bindings/arrays.hpp"
#include "local/terms.hpp"
#include "sparse/ldl.hpp"

namespace gridbound {
namespace {

using Vector = In<double>;
using Indices = In<Index>;
using Numbers = In<std::complex<double>>;

Triplets triplets(Index rows, Index columns, const Indices& row, const Indices& column) {
  return {rows, columns, Index(row.size()), row.data(), sized(column, row.size())};
}

void bind_matrices(nb::module_& module) {
  module.def("compressed", [](Index rows, Index columns, Indices row, Indices column) {
    const Compressed found(triplets(rows, columns, row, column));
    return nb::make_tuple(exported(found.start), exported(found.column), exported(found.place));
  });
  nb::class_<Sparse>(module, "Sparse")
      .def("__init__",
           [](Sparse* self, Index rows, Index columns, Indices row, Indices column, Vector value) {
             new (self) Sparse(triplets(rows, columns, row, column), sized(value, row.size()));
           })
      .def("times",
           [](const Sparse& self, Vector x) {
             Out<double> out = fresh<double>(self.rows);
             self.times(sized(x, self.columns), out.data());
             return out;
           })
      .def("transposed_times", [](const Sparse& self, Vector y) {
        Out<double> out = fresh<double>(self.columns);
        self.transposed_times(sized(y, self.rows), out.data());
        return out;
      });
  nb::class_<Ldl>(module, "Ldl")
      .def("__init__",
           [](Ldl* self, Index size, Indices row, Indices column, Vector value) {
             new (self) Ldl(triplets(size, size, row, column), sized(value, row.size()));
           })
      .def_prop_ro(
          "pivots", [](const Ldl& self) { return exported(self.pivots); }, nb::rv_policy::move)
      .def("solve", [](const Ldl& self, Vector rhs) {
        Out<double> out = fresh<double>(self.pivots.size());
        self.solve(sized(rhs, self.pivots.size()), out.data());
        return out;
      });
}

void bind_terms(nb::module_& module) {
  nb::class_<Terms>(module, "Terms")
      .def("__init__",
           [](Terms* self, Index size, Indices variables, Numbers own, Numbers across, Indices ties,
              Numbers impedances, Indices limited, const std::string& kind, Indices squared) {
             const Rated rated = kind == "current"  ? Rated::kCurrent
                                 : kind == "active" ? Rated::kActive
                                                    : Rated::kApparent;
             new (self) Terms(size, copied(variables), copied(own), copied(across), copied(ties),
                              copied(impedances), copied(limited), rated, copied(squared));
           })
      .def("at",
           [](const Terms& self, Vector x) {
             Out<double> values = fresh<double>(self.count), slopes = fresh<double>(4 * self.count);
             self.evaluate(sized(x, self.size), values.data(), slopes.data());
             return nb::make_tuple(values, slopes);
           })
      .def("curvatures", [](const Terms& self, Vector x, Vector weights) {
        Out<double> out = fresh<double>(self.pairs);
        self.curvatures(sized(x, self.size), sized(weights, self.count), out.data());
        return out;
      });
}

}  // namespace

void bind_sparse(nb::module_& module) {
  bind_matrices(module);
  bind_terms(module);
}

}  // namespace gridbound
